"""The simulator: the engine on a virtual clock, with no root and no interfaces."""
