# AAL5 cells do not say which packet they belong to, so a merging switch must hold each packet's cells together
# (RFC 3035 §3). The links have a rate, so that cells from two edges reach a switch in turn, as they really would.
description: A merging switch with the holding turned off interleaves two packets' cells, and both are lost
defaults: {vc-merge: true}
nodes:
  pe1:      {kind: edge}
  pe2:      {kind: edge}
  holding:  {kind: atm-lsr}
  pe3:      {kind: edge}
  pe4:      {kind: edge}
  careless: {kind: atm-lsr, merge-hold: false}
  egress:   {kind: edge, networks: [198.51.100.0/24]}
links:
  - {endpoints: [pe1, holding], rate: 155M}
  - {endpoints: [pe2, holding], rate: 155M}
  - [holding, egress]
  - {endpoints: [pe3, careless], rate: 155M}
  - {endpoints: [pe4, careless], rate: 155M}
  - [careless, egress]
steps:
  - ping: {from: [pe1, pe2], to: 198.51.100.1, size: 1000}
  - ping: {from: pe3, to: 198.51.100.1, size: 1000}                        # alone, it comes to no harm
  - ping: {from: [pe3, pe4], to: 198.51.100.1, size: 1000, expect: fail}
