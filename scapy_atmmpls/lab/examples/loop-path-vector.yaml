# Each switch adds its id to a request's path vector, and sw1 finds its own there after one lap (RFC 3035 §11.1).
# Without path vectors the request would make 85 laps before its hop count passed 255. Compare loop-maxhop.
description: A path vector catches a routing loop on its first lap
defaults: {path-vectors: true}
nodes:
  pe1: {kind: edge}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  sw3: {kind: atm-lsr}
  pe2: {kind: edge, networks: [198.51.100.0/24, 203.0.113.0/24]}
links:
  - [pe1, sw1]
  - [sw1, sw2]
  - [sw2, sw3]
  - [sw3, sw1]
  - [sw3, pe2]
routes:
  - {node: sw1, to: 203.0.113.0/24, via: sw2}
  - {node: sw3, to: 203.0.113.0/24, via: sw1}
steps:
  - expect: {loop-at: sw1, lsp: {from: pe1, to: 203.0.113.0/24, up: false}}
  - expect: {lsp: {from: pe1, to: 198.51.100.0/24, path: [pe1, sw1, sw3, pe2], hop-count: 3}}
  - route: {node: sw3, to: 203.0.113.0/24, via: auto}
    expect: {lsp: {from: pe1, to: 203.0.113.0/24, path: [pe1, sw1, sw2, sw3, pe2], hop-count: 4}}
  - ping: {from: pe1, to: 203.0.113.1}
