role: ine
upstream:   {link: atm0, type: atm}
downstream: {link: eth1, type: ethernet, address: 10.0.0.1, router-address: 10.0.0.2, ldp: false}
pseudowire: {vc: 1/40, mode: "vcc,seq", in-label: 100, out-label: 200, transport-label: 1000, ttl: 32}
