"""Where Scapy meets the rest."""
