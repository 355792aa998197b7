# To see the frames: atmmpls sim pseudowire-modes --capture out, and then atmmpls dissect out/pe1.eth0-p.eth0.pcap
description: A pseudowire in each mode of af-aic-0178 and RFC 4717, signalled where LDP has a type for it
nodes:
  a1:  {kind: atm-host}
  b1:  {kind: atm-host}
  pe1: {kind: ine}
  p:   {kind: lsr}
  pe2: {kind: ine}
  a2:  {kind: atm-host}
  b2:  {kind: atm-host}
links:
  - [a1, pe1]
  - [b1, pe1]
  - [pe1, p]
  - [p, pe2]
  - [pe2, a2]
  - [pe2, b2]
pseudowires:
  - {name: pdu,       path: [a1, pe1, pe2, a2], vc: 1/40, mode: "aal5-pdu,seq"}
  - {name: sdu,       path: [a1, pe1, pe2, a2], vc: 1/41, mode: aal5-sdu}
  - {name: single,    path: [a1, pe1, pe2, a2], vc: 1/42, mode: vcc, labels: [100, 200]}
  - {name: packed,    path: [a1, pe1, pe2, a2], vp: [5, 6], mode: "vpc,seq,max-cells=8"}
  - {name: optimised, path: [a1, pe1, pe2, a2], vp: 7, mode: "vpc-optimised,seq,max-cells=8", labels: [101, 201]}
  - {name: control,   path: [a1, pe1, pe2, a2], vc: 0/5, also: [0/16, 0/18], mode: "n1,seq"}   # signalling, ILMI, PNNI
  - {name: port,      path: [b1, pe1, pe2, b2], mode: "n1,max-cells=8"}
steps:
  - ping: {from: a1, to: a2, size: 3000}      # longer than the core's MTU, so it crosses in fragments
  - ping: {from: b1, to: b2}
  - offer:
      - {pseudowire: sdu, rate: 10000, cells: 20}
      - {pseudowire: single, rate: 10000, cells: 20}
      - {pseudowire: packed, rate: 10000, cells: 20}
      - {pseudowire: optimised, rate: 10000, cells: 20}
      - {pseudowire: control, rate: 10000, cells: 20}
