# Every key that a topology file had in version 0.1. It must load and pass as it stands, so never edit it.
name: frozen
description: A cell-mode domain, a cloud, and pseudowires over a frame-mode core
seed: 7
routing: computed
defaults:
  control: ordered
  retention: conservative
  vc-merge: false
  merge-hold: true
  merge-buffer: 4096
  maxhop: 32
  path-vectors: true
  path-vector-rules: rfc5036
  expiry: icmp
  without-label: drop
  ttl-model: uniform
  pipe-ttl: 200
  php: true
  max-initially-labelled: 1400
  hello-interval: 5s
  hello-hold: 15
  keepalive: 3min
  retry: 5
  password: secret
  rsvp-refresh: 30s
  hop-count-class: 252
  dialect: rfc3035
  shim: true
  label-in: vc
nodes:
  h1:  host
  pe1: {kind: edge, router-id: 192.0.2.1}
  sw1: {kind: atm-lsr, vc-merge: true}
  c1:  atm-switch
  pe2: {kind: edge, networks: [198.51.100.0/24], outside: true}
  h2:  host
  b1:  atm-host
  b2:  atm-host
  a1:  atm-host
  i1:  ine
  p:   lsr
  i2:  ine
  a2:  atm-host
links:
  - [h1, pe1]
  - endpoints: ["pe1:atm0", "sw1:atm0"]
    type: lc-atm
    subnet: 203.0.113.0/30
    mtu: 4470
    ranges: [1/33-1023, 4-5/100-200]
    control-vc: 0/32
    unidirectional: false
    ends: {pe1: {ranges: 1/33-99}}
    extra-vcs: [0/50, {vc: 0/51, encapsulation: null}]
    accept-dynamips-crc: true
    rate: 155M
    bandwidth: 100M
    delay: 1ms
    loss: 0%
    bit-errors: 0
  - {endpoints: [sw1, pe2], through: c1, by: vp, vpi: 10, vci: 33-1023}
  - [pe2, h2]
  - [b1, sw1]
  - [b2, sw1]
  - [a1, i1]
  - [i1, p]
  - [p, i2]
  - [i2, a2]
  - {endpoints: [p, pe2], carrier: eth1}
routes:
  - {node: pe1, to: 198.51.100.0/24, via: sw1}
circuits:
  - {path: [b1, sw1, b2], vc: [0/100, 2/200]}
  - {path: [b1, sw1, b2], vp: 7}
tunnels:
  - {name: scenic, from: pe1, to: pe2, path: [sw1], carries: 198.51.100.0/24, bandwidth: 10M, style: se}
  - {name: east, static: true, from: i1, to: i2, path: p, ttl-model: pipe, pipe-ttl: 100, php: false, class: ef}
  - {name: west, static: true, from: i2, to: i1, path: p, class: ef}
bundles:
  - {name: trunk, tunnels: [east, west], labels: per-platform}
phbs:
  - {category: nrt-vbr, conformance: vbr.3, phb: [af41, af42]}
pseudowires:
  - name: voice
    path: [a1, i1, i2, a2]
    vc: [1/40, 2/50]
    mode: vcc,seq
    id: 100
    ttl: 16
    max-delay: 2ms
    reorder: 5ms
    mtu: 4470
    contract: {category: cbr, pcr: 1000, cdvt: 20ms, police: true}
    ends: {i2: {ttl: 8}}
  - name: video
    path: [a1, i1, i2, a2]
    vp: 5
    labels: [500, 501]
    contract: {category: nrt-vbr, conformance: vbr.3, pcr: 2000, scr: 1000, mbs: 100}
  - {name: rest, path: [a1, i1, i2, a2], vc: 1/41, also: [1/42, 9], mode: "n1,seq", contract: {category: abr, pcr: 900, mcr: 9}}
  - {name: gold, path: [a1, i1, i2, a2], vc: 1/43, over: [east, west], contract: {category: cbr, pcr: 100}}
steps:
  - expect:
      lsp: {from: pe1, to: h2, up: true, path: [pe1, sw1, pe2], hop-count: 2}
      tunnel: {name: scenic, up: true, path: [pe1, sw1, pe2], hop-count: 2}
      session-up: [pe1, sw1]
      pseudowire-up: [voice, video, rest, gold]
  # The ingress takes off the hop count, 2, and the egress 1 (RFC 3035 §10).
  - ping: {from: h1, to: h2, ttl: 64, size: 100, count: 2, dont-fragment: true, reply-ttl: 61, expect: ok}
  - traceroute: {from: h1, to: h2, hops: [pe1, pe1, pe2, h2]}
  - loopback: {from: b1, vc: 0/100, segment: true}
  - offer: {pseudowire: voice, from: a2, rate: 500, cells: 20, clp: 0, loss: none}
  - move: {pseudowire: voice, over: [east, west], expect: ok}
  - wait: 1s
  - link-down: [i1, p]
    expect: {session-down: [i1, p], pseudowire-down: voice}
  - link-up: [i1, p]
  - restart: sw1
  - route: {node: sw1, to: h2, via: pe1}
    expect: {loop-at: sw1}
