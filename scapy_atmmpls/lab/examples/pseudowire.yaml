# LDP builds the transport LSPs, and a targeted session between the INEs signals the pseudowire's labels (RFC 8077).
description: An ATM circuit across an MPLS core; when the core fails, the hosts get AIS and answer with RDI
nodes:
  a1:  {kind: atm-host}
  pe1: {kind: ine}
  p1:  {kind: lsr}
  p2:  {kind: lsr}
  pe2: {kind: ine}
  a2:  {kind: atm-host}
links:
  - [a1, pe1]
  - [pe1, p1]
  - [p1, p2]
  - [p2, pe2]
  - [pe2, a2]
pseudowires:
  - name: dsl
    path: [a1, pe1, pe2, a2]
    vc: [1/40, 2/50]
    mode: vcc,seq
    id: 100
steps:
  - ping: {from: a1, to: a2, reply-ttl: 64}       # to IP, the two hosts are neighbours
  - loopback: {from: a1, vc: 1/40}
  - link-down: [p1, p2]
    expect: {pseudowire-down: dsl}
  - ping: {from: a1, to: a2, expect: fail}
  - link-up: [p1, p2]
    expect: {pseudowire-up: dsl}
  - ping: {from: a1, to: a2}
