# A cell takes 74 bytes on Ethernet, so the slow link carries about 1,700 a second. The flood is three times that.
description: A CBR circuit keeps its cells under a UBR flood, on an E-LSP and then on an L-LSP
nodes:
  a1:  {kind: atm-host}
  pe1: {kind: ine}
  p:   {kind: lsr}
  pe2: {kind: ine}
  a2:  {kind: atm-host}
links:
  - [a1, pe1]
  - [pe1, p]
  - {endpoints: [p, pe2], rate: 1M}
  - [pe2, a2]
tunnels:
  - {name: gold-east, from: pe1, to: pe2, path: p, static: true, class: ef, bandwidth: 600k}
  - {name: gold-west, from: pe2, to: pe1, path: p, static: true, class: ef, bandwidth: 600k}
pseudowires:
  - {name: voice, path: [a1, pe1, pe2, a2], vc: 1/40, contract: {category: cbr, pcr: 1000}}
  - {name: video, path: [a1, pe1, pe2, a2], vc: 1/41, contract: {category: cbr, pcr: 500}}
  - {name: bulk,  path: [a1, pe1, pe2, a2], vc: 1/42, contract: ubr}
steps:
  - offer:
      - {pseudowire: voice, rate: 1000, cells: 400}
      - {pseudowire: bulk, rate: 5000, cells: 2000, loss: some}
  - move: {pseudowire: voice, over: [gold-east, gold-west]}
  - move: {pseudowire: video, over: [gold-east, gold-west], expect: fail}     # too little bandwidth is left
  - offer:
      - {pseudowire: voice, rate: 1000, cells: 400}
      - {pseudowire: bulk, rate: 5000, cells: 2000, loss: some}
