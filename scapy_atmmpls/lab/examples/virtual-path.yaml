# The cloud rewrites the VPI, so the label is the VCI alone and LDP runs on the path's VCI 32 (RFC 3035 §7.2).
# Its switches speak no LDP, and add nothing to the hop count.
description: Two LSRs are neighbours over a virtual path through plain ATM switches; the label is the VCI alone
nodes:
  h1:  {kind: host}
  pe1: {kind: edge}
  c1:  {kind: atm-switch}
  c2:  {kind: atm-switch}
  sw1: {kind: atm-lsr}
  pe2: {kind: edge}
  h2:  {kind: host}
links:
  - [h1, pe1]
  - {endpoints: [pe1, sw1], through: [c1, c2], by: vp, vpi: 5}
  - [sw1, pe2]
  - [pe2, h2]
steps:
  - expect: {lsp: {from: pe1, to: h2, path: [pe1, sw1, pe2], hop-count: 2}}
  - ping: {from: h1, to: h2, reply-ttl: 61}
  - loopback: {from: pe1, vc: 5/4}           # F4 OAM, to the path's far end
  - link-down: [c1, c2]                      # the LSRs find out only when the Hellos stop
    expect: {session-down: [pe1, sw1]}
  - loopback: {from: pe1, vc: 5/4, expect: fail}
  - link-up: [c1, c2]
    expect: {session-up: [pe1, sw1]}
