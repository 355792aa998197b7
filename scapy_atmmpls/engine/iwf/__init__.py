"""The ATM-MPLS interworking function (af-aic-0178.001, RFC 4717). Bare clause numbers are af-aic-0178's."""

from scapy_atmmpls.engine.iwf.config import Bundle, Config, Connection, LabelSpace, TransportLSP
from scapy_atmmpls.engine.iwf.crossing import Action, SendCells, SendFrame
from scapy_atmmpls.engine.iwf.function import InterworkingFunction, Status
from scapy_atmmpls.engine.iwf.traffic import Category, Conformance, Contract, SettingError

__all__ = [
    "Action",
    "Bundle",
    "Category",
    "Config",
    "Conformance",
    "Connection",
    "Contract",
    "InterworkingFunction",
    "LabelSpace",
    "SendCells",
    "SendFrame",
    "SettingError",
    "Status",
    "TransportLSP",
]
