"""Everything for the Scapy shell: ``from scapy_atmmpls.all import *``.

Scapy's plug-in loader runs this file under a second name, so it only re-exports.
"""

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.aal5 import AAL5, AAL5_IP, AAL5_LLC, AAL5_MPLS, AAL5_Bridged, aal5_reassemble, aal5_segment
from scapy_atmmpls.layers.atm import ATMCell, ATMCell_NNI, ATMCells
from scapy_atmmpls.layers.bridged import Bridged, Bridged_FCS
from scapy_atmmpls.layers.linktypes import ERF, ERF_AAL5, ERF_Cell, SunATM
from scapy_atmmpls.layers.mpls import MPLS, EoMCW, MPLS_Guess, MPLS_Shim
from scapy_atmmpls.layers.oam import ATM_OAM, ATM_RM, OAM_AIS, OAM_RDI, ATM_Idle, OAM_Continuity, OAM_Loopback
from scapy_atmmpls.wire.atm import VC

__all__ = [
    "AAL5",
    "AAL5_IP",
    "AAL5_LLC",
    "AAL5_MPLS",
    "ATM_OAM",
    "ATM_RM",
    "ERF",
    "ERF_AAL5",
    "MPLS",
    "OAM_AIS",
    "OAM_RDI",
    "VC",
    "AAL5_Bridged",
    "ATMCell",
    "ATMCell_NNI",
    "ATMCells",
    "ATM_Idle",
    "AtmMplsError",
    "Bridged",
    "Bridged_FCS",
    "ERF_Cell",
    "EoMCW",
    "MPLS_Guess",
    "MPLS_Shim",
    "OAM_Continuity",
    "OAM_Loopback",
    "SunATM",
    "aal5_reassemble",
    "aal5_segment",
]
