# sw1 asks its new next hop for a label, and passes the new hop count up to pe1 (RFC 3035 §8.2).
description: A link fails and returns; the LSP takes a longer way round, and its hop count follows
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  sw3: {kind: atm-lsr}
  pe2: {kind: edge}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - [pe1, sw1]
  - [sw1, sw2]
  - [sw1, sw3]
  - [sw3, sw2]
  - [sw2, pe2]
  - [pe2, h2]
steps:
  - ping: {from: h1, to: h2, reply-ttl: 60}
  - link-down: [sw1, sw2]
    expect: {lsp: {from: pe1, to: h2, path: [pe1, sw1, sw3, sw2, pe2], hop-count: 4}}
  - ping: {from: h1, to: h2, reply-ttl: 59}
  - link-up: [sw1, sw2]
    expect: {lsp: {from: pe1, to: h2, path: [pe1, sw1, sw2, pe2], hop-count: 3}}
  - ping: {from: h1, to: h2, reply-ttl: 60}
