"""ATM signalling for SVC links (draft-wimer §7.3): `endpoint.Endpoint` for an LSR, `switch.Switch` for the cloud."""
