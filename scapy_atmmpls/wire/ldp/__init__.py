"""LDP (RFC 5036), as a router needs it: what it uses is decoded, and the rest stays type and bytes."""
