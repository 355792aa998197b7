# The hop count covers the ATM segment alone, and edge1 pays it as it swaps a generic label for a VPI/VCI
# (RFC 3035 §10). Traceroute shows the price: a TTL too small to cross the switches expires at edge1.
description: One LSP crosses Ethernet in frame mode, then ATM in cell mode, then Ethernet again
nodes:
  h1:    {kind: host}
  pe1:   {kind: lsr}
  edge1: {kind: edge}
  sw1:   {kind: atm-lsr}
  sw2:   {kind: atm-lsr}
  edge2: {kind: edge}
  p1:    {kind: lsr}
  pe2:   {kind: lsr}
  h2:    {kind: host}
links:
  - [h1, pe1]
  - [pe1, edge1]
  - [edge1, sw1]
  - [sw1, sw2]
  - [sw2, edge2]
  - [edge2, p1]
  - [p1, pe2]
  - [pe2, h2]
steps:
  - expect:
      lsp:
        - {from: pe1, to: h2, path: [pe1, edge1, sw1, sw2, edge2, p1, pe2]}
        - {from: edge1, to: h2, hop-count: 3}
  - ping: {from: h1, to: h2, reply-ttl: 57}        # 64, less one for each of seven LSRs
  - traceroute: {from: h1, to: h2, hops: [pe1, edge1, edge1, edge1, edge2, p1, pe2, h2]}
