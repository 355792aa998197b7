"""The live lab: the engine in Linux namespaces, with the kernel for its TCP and veth pairs for its wires."""
