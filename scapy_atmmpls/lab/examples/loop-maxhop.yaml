# Each switch adds 1 to a request's hop count, so one that goes round a loop is refused at MAXHOP (RFC 3035 §8.2).
# Until then it takes a label at every hop of every lap. Compare loop-path-vector.
description: A request goes round a routing loop until its hop count passes MAXHOP
defaults: {maxhop: 16}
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
