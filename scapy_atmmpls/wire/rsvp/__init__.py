"""RSVP-TE (RFC 2205, 2210, 3209, draft-wimer) as a router needs it: what it does not use stays class and bytes."""
