"""RSVP-TE (RFC 2205, RFC 3209) on frame-based and LC-ATM links (draft-wimer-mpls-atm-rsvp-00)."""
