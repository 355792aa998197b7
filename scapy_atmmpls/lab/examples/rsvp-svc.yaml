# Each label across the cloud is a call (draft-wimer §7.3). The Resv names a VCID, the upstream LSR puts it in a SETUP,
# and the CONNECT echoes it. The circuit has another VPI/VCI on each wire: see --show reservations.
description: RSVP-TE tunnels across a switched ATM cloud, with a Q.2931 call for each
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
  - {endpoints: [pe1, sw1], through: [c1, c2], by: svc}
  - [sw1, pe2]
  - [pe2, h2]
tunnels:
  - {name: east, from: pe1, to: pe2, path: [sw1], carries: h2, bandwidth: 10M}
  - {name: west, from: pe2, to: pe1, path: [sw1], carries: h1}
steps:
  - expect: {tunnel: [{name: east, hop-count: 2}, {name: west, hop-count: 2}]}
  - ping: {from: h1, to: h2, reply-ttl: 61}
  - link-down: [c1, c2]
    expect: {tunnel: [{name: east, up: false}, {name: west, up: false}]}
  - link-up: [c1, c2]
    expect: {tunnel: [east, west]}
