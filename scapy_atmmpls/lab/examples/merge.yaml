# A merging switch asks once for a FEC, however many ask it; any other asks again for each (RFC 3035 §8.2, §8.3).
# In the bindings for 198.51.100.0/24, `merging` has one outgoing label for two incoming ones, and `plain` has two.
description: Two edges behind a VC-merging switch share one label onward; two behind a plain switch need one each
nodes:
  pe1:     {kind: edge}
  pe2:     {kind: edge}
  merging: {kind: atm-lsr, vc-merge: true}
  pe3:     {kind: edge}
  pe4:     {kind: edge}
  plain:   {kind: atm-lsr}
  egress:  {kind: edge, networks: [198.51.100.0/24]}
links:
  - [pe1, merging]
  - [pe2, merging]
  - [merging, egress]
  - [pe3, plain]
  - [pe4, plain]
  - [plain, egress]
steps:
  - expect:
      lsp:
        - {from: pe1, to: 198.51.100.0/24, path: [pe1, merging, egress], hop-count: 2}
        - {from: pe3, to: 198.51.100.0/24, path: [pe3, plain, egress], hop-count: 2}
  - ping: {from: [pe1, pe2, pe3, pe4], to: 198.51.100.1, size: 1000}
