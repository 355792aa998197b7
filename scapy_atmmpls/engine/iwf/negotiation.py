"""One pseudowire's labels, control word and status, as LDP signals them. Bare clause numbers are RFC 8077's."""

from dataclasses import replace
from enum import IntFlag
from typing import Protocol

from scapy_atmmpls.engine.iwf import signalling
from scapy_atmmpls.engine.iwf.config import Connection
from scapy_atmmpls.engine.ldp.session import Session
from scapy_atmmpls.wire import mpls, pw
from scapy_atmmpls.wire.ldp.codes import FECType, MessageType, StatusCode
from scapy_atmmpls.wire.ldp.values import FEC, Message, PWid, Status, TypedWildcard, Wildcard


class PWStatus(IntFlag):
    """RFC 4446 §3.5."""

    NOT_FORWARDING = 0x01
    AC_RECEIVE = 0x02
    AC_TRANSMIT = 0x04
    PSN_RECEIVE = 0x08
    PSN_TRANSMIT = 0x10


_FAULTS = {
    PWStatus.NOT_FORWARDING: "that it is not forwarding",
    PWStatus.AC_RECEIVE | PWStatus.AC_TRANSMIT: "a fault on its ATM side",
    PWStatus.PSN_RECEIVE | PWStatus.PSN_TRANSMIT: "a fault on its MPLS side",
}


class Owner(Protocol):
    def open_label(self, connection: Connection) -> int | None:
        """A label not lately used (§7.4.1), on which frames of the connection's format are taken from now on."""

    def close_label(self, name: str, label: int) -> None: ...

    def use_label(self, name: str, label: int | None, max_cells: int | None, peer_fault: bool) -> None: ...

    def is_lsp_up(self, name: str) -> bool: ...

    def is_port_up(self, port: str) -> bool: ...


class Negotiation:
    """Each message changes a fact, and `update` then does what the facts call for."""

    def __init__(self, connection: Connection, owner: Owner) -> None:
        self._configured = connection
        self._owner = owner
        self._reset(None)

    def _reset(self, session: Session | None) -> None:
        self.session = session
        self._connection = self._configured  # without its control word, if the peer will have none
        self._label: int | None = None
        self._status_sent = 0
        self._uses_status = True  # until the peer's mapping shows that it does not (§6.3.3)
        self._released: str | None = None
        self._theirs: PWid | None = None
        self._their_label: int | None = None
        self._their_status = 0
        self._lacking = f"the peer has advertised no label for PW id {self._configured.pw_id}"

    @property
    def why(self) -> str | None:
        """What in the signalling keeps the pseudowire down."""
        if self._theirs is None:
            return self._lacking
        faults = " and ".join(text for bits, text in _FAULTS.items() if bits & self._their_status)
        report = f"the peer reports {faults or 'a fault'} (PW status {self._their_status:#x})"
        return self._mismatch or self._released or (report if self._their_status else None)

    def begin(self, session: Session) -> None:
        self._reset(session)
        self.update()

    def end(self) -> None:
        self._close()
        self._reset(None)
        self._apply()

    def update(self, request_id: int | None = None) -> None:
        """§6.3.1: the label is advertised whatever the faults, unless withdrawing it is the only way to tell them."""
        if self.session is None or self._released:
            return
        status = self._status()
        if status and not self._uses_status:
            self._withdraw()
        elif self._label is None or request_id is not None:
            self._advertise(status, request_id)
        elif status != self._status_sent and self._uses_status:
            self._status_sent = status
            self._send(MessageType.NOTIFICATION, None, Status(StatusCode.PW_STATUS), status)  # §6.3.2

    def hear(self, fec: PWid, message: Message) -> None:
        match message.code:
            case MessageType.LABEL_MAPPING:
                self._mapping(fec, message)
            case MessageType.LABEL_REQUEST:
                self._request(message)
            case MessageType.LABEL_RELEASE if message.label or fec.control_word == self._fec.control_word:
                self._release(message)
            case _:
                self._news(message)

    def hear_wildcard(self, fec: FEC, message: Message) -> None:
        """A group (§6.3.2, §6.5), or every FEC (RFC 5036 §3.4.1, RFC 5918)."""
        if isinstance(fec, PWid):
            about = self._fec if message.code == MessageType.LABEL_RELEASE else self._theirs
            covered = about is not None and about.group == fec.group
        else:
            covered = isinstance(fec, Wildcard) or (isinstance(fec, TypedWildcard) and fec.type == FECType.PWID)
        if covered and message.code == MessageType.LABEL_RELEASE:
            self._release(message)
        elif covered:
            self._news(message)

    @staticmethod
    def acknowledge(session: Session, fec: PWid, withdraw: Message) -> None:
        """A Withdraw gets its Release, unless it is for a wrong C-bit (§7.2)."""
        if not (withdraw.status and withdraw.status.code == StatusCode.WRONG_C_BIT):
            session.send(Message(MessageType.LABEL_RELEASE, fecs=(_bare(fec),), label=withdraw.label))

    @property
    def _fec(self) -> PWid:
        return signalling.fec(self._connection)

    @property
    def _mismatch(self) -> str | None:
        return signalling.mismatch(self._fec, self._theirs) if self._theirs else None

    def _status(self) -> int:
        atm_side = 0 if self._owner.is_port_up(self._connection.port) else PWStatus.AC_RECEIVE | PWStatus.AC_TRANSMIT
        return int(atm_side | (0 if self._owner.is_lsp_up(self._connection.name) else PWStatus.PSN_TRANSMIT))

    def _mapping(self, fec: PWid, mapping: Message) -> None:
        label, ours = mapping.label, self._fec
        if not isinstance(label, int) or label < mpls.FIRST_LABEL:
            return self._refuse(fec, mapping, None, f"the peer gave label {label}, which a pseudowire cannot use")
        if fec.type == ours.type and ours.control_word and not fec.control_word:
            if self._connection.format.mode is not pw.Mode.N1:
                why = f"the peer has no control word, which {self._connection.format.mode} requires (RFC 8077 §7.1)"
                return self._refuse(fec, mapping, Status.of(StatusCode.ILLEGAL_C_BIT, mapping), why)
            self._withdraw(Status.of(StatusCode.WRONG_C_BIT, mapping))  # §7.2
            plain = replace(self._connection.format, sequencing=pw.Sequencing.ABSENT)
            self._connection = replace(self._connection, format=plain, reorder=None)
        self._theirs, self._their_label, self._their_status = fec, label, mapping.pw_status or 0
        self._uses_status, self._released = mapping.pw_status is not None, None
        self.update()
        self._apply()

    def _refuse(self, fec: PWid, mapping: Message, status: Status | None, why: str) -> None:
        assert self.session
        self.session.send(Message(MessageType.LABEL_RELEASE, fecs=(_bare(fec),), label=mapping.label, status=status))
        self._forget(why)

    def _request(self, request: Message) -> None:
        assert self.session
        if self._label is None and self._theirs is None:  # §7.3: the control word is open to negotiation again
            self._connection = self._configured
        self._released = None
        self.update(request.id)
        if self._label is None:
            self.session.notify(Status.of(StatusCode.NO_ROUTE, request))

    def _release(self, release: Message) -> None:
        if self._label is not None and release.label in (None, self._label):
            self._close()
            self._released = "the peer released our label" + (f": {release.status}" if release.status else "")
            if self._theirs is None:
                self._lacking = self._released

    def _news(self, message: Message) -> None:
        if self._theirs is None:
            return
        if message.code == MessageType.LABEL_WITHDRAW and message.label in (None, self._their_label):
            self._forget("the peer withdrew its label")
        elif message.code == MessageType.NOTIFICATION and message.pw_status is not None:
            self._their_status = message.pw_status
            self._apply()

    def _forget(self, why: str) -> None:
        self._theirs, self._their_label, self._their_status, self._lacking = None, None, 0, why
        self._apply()

    def _apply(self) -> None:
        usable = None if self._mismatch else self._theirs
        label, max_cells = (self._their_label, signalling.max_cells(usable)) if usable else (None, None)
        self._owner.use_label(self._connection.name, label, max_cells, bool(self._their_status))

    def _advertise(self, status: int, request_id: int | None) -> None:
        assert self.session
        self._label = self._label or self._owner.open_label(self._connection)
        if self._label is not None:
            self._status_sent = status
            mapping = Message(MessageType.LABEL_MAPPING, fecs=(self._fec,), label=self._label, request_id=request_id)
            self.session.send(mapping._replace(pw_status=status if self._uses_status else None))

    def _withdraw(self, status: Status | None = None) -> None:
        if self._label is not None:
            self._send(MessageType.LABEL_WITHDRAW, self._label, status)
            self._close()

    def _close(self) -> None:
        if self._label is not None:
            self._owner.close_label(self._connection.name, self._label)
            self._label = None

    def _send(self, code: int, label: int | None, status: Status | None, pw_status: int | None = None) -> None:
        assert self.session
        self.session.send(Message(code, fecs=(_bare(self._fec),), label=label, status=status, pw_status=pw_status))


def _bare(fec: PWid) -> PWid:
    """Only a mapping has interface parameters (§6.3.2, §6.5)."""
    return replace(fec, parameters=())
