# Uniform shows a tunnel's routers to traceroute; Pipe and Short Pipe make it one hop (RFC 3443 §3.1 to §3.3).
description: Three static tunnels over one path, with Uniform, Pipe and Short Pipe TTL, as traceroute sees them
nodes:
  h1:      {kind: host}
  pe1:     {kind: edge}
  p1:      {kind: lsr}
  p2:      {kind: lsr}
  pe2:     {kind: edge}
  uniform: {kind: host}
  pipe:    {kind: host}
  short:   {kind: host}
links:
  - [h1, pe1]
  - [pe1, p1]
  - [p1, p2]
  - [p2, pe2]
  - [pe2, uniform]
  - [pe2, pipe]
  - [pe2, short]
tunnels:
  - {name: t1, static: true, from: pe1, path: [p1, p2], to: pe2, carries: uniform, ttl-model: uniform}
  - {name: t2, static: true, from: pe1, path: [p1, p2], to: pe2, carries: pipe, ttl-model: pipe}
  - {name: t3, static: true, from: pe1, path: [p1, p2], to: pe2, carries: short, ttl-model: short-pipe, php: true}
steps:
  - traceroute: {from: h1, to: uniform, hops: [pe1, p1, p2, pe2, uniform]}
  - traceroute: {from: h1, to: pipe, hops: [pe1, pe2, pipe]}
  - traceroute: {from: h1, to: short, hops: [pe1, pe2, short]}
