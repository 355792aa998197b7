# draft-davie-mpls-atm-01 §6.1, which RFC 3035 dropped. The switches see only the VPI; the VCI, which is the label of
# `inner`, crosses them untouched. Read the captures with: atmmpls dissect FILE --dialect davie
description: The draft before RFC 3035, with the top label in the VPI and a second label in the VCI
defaults: {dialect: davie, label-in: vpi-and-vci}
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  pe2: {kind: edge, networks: [198.51.100.0/24]}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - [pe1, sw1]
  - [sw1, sw2]
  - [sw2, pe2]
  - [pe2, h2]
tunnels:
  - {name: inner, static: true, from: pe1, to: pe2, carries: h2}     # inside LDP's LSP to pe2
steps:
  - expect: {lsp: {from: pe1, to: pe2, path: [pe1, sw1, sw2, pe2], hop-count: 3}}
  - ping: {from: h1, to: 198.51.100.1}             # one label
  - ping: {from: h1, to: h2, reply-ttl: 60}        # two
