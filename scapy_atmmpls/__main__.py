from scapy_atmmpls.cli import main

main(prog_name="atmmpls")
