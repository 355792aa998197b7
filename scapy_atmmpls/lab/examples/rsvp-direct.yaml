# Routing would take the short way, by sw4. RSVP signals the long one, and pe1 pays the TTL for its three switches
# from the HOP_COUNT in the Resv (draft-wimer §9, §10).
description: An explicitly routed RSVP-TE tunnel over direct LC-ATM links, and a second that finds no bandwidth
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  sw1: {kind: atm-lsr}
  sw2: {kind: atm-lsr}
  sw3: {kind: atm-lsr}
  sw4: {kind: atm-lsr}
  pe2: {kind: edge}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - [pe1, sw1]
  - {endpoints: [sw1, sw2], bandwidth: 100M}
  - [sw2, sw3]
  - [sw3, pe2]
  - [pe1, sw4]
  - [sw4, pe2]
  - [pe2, h2]
tunnels:
  - {name: scenic, from: pe1, to: pe2, path: [sw1, sw2, sw3], carries: h2, bandwidth: 60M}
  - {name: back, from: pe2, to: pe1, path: [sw3, sw2, sw1], carries: h1, style: se}
  - {name: greedy, from: pe1, to: pe2, path: [sw1, sw2, sw3], bandwidth: 150M}
steps:
  - expect:
      tunnel:
        - {name: scenic, path: [pe1, sw1, sw2, sw3, pe2], hop-count: 4}
        - {name: greedy, up: false}
  - ping: {from: h1, to: h2, reply-ttl: 59}
  - link-down: [sw2, sw3]
    expect: {tunnel: {name: scenic, up: false}}
  - ping: {from: h1, to: h2, reply-ttl: 61}       # by LDP's LSP, through sw4
  - link-up: [sw2, sw3]
    expect: {tunnel: [scenic, back]}
