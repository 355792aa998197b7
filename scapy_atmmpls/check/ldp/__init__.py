"""Rules for LDP (RFC 5036) and for its use over LC-ATM (RFC 3035)."""
