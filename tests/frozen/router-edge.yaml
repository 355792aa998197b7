# With the two files beside it, every key that a router file had in version 0.1. Never edit them.
name: dut
role: edge
control: ordered
vc-merge: false
path-vectors: false
maxhop: 255
rsvp: true
fec: 198.51.100.0/24
own-fec: 192.0.2.1/32
unknown-fec: 198.18.77.0/29
timeout: 30s
upstream:
  link: udp:127.0.0.1:20001,127.0.0.1:20000
  type: lc-atm
  address: 10.0.2.2
  router-address: 10.0.2.1
  lsr-id: 192.0.2.2
  ldp: true
  control-vc: 0/32
  virtual-path: false
downstream: {link: "udp:127.0.0.1:20003,127.0.0.1:20002", address: 10.0.0.1, router-address: 10.0.0.2}
