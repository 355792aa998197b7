"""A lab leaves nothing behind, however it ends, and is its user's alone."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.live import control, namespaces
from scapy_atmmpls.lab.live.lab import Lab
from scapy_atmmpls.lab.topology.loading import load
from tests.labs import chain, live, reply_ttl, sessions_up
from tests.support import ROOT, atmmpls, in_namespace, program, wait_for

WITH_FRR = chain(h1="host", r1="frr", pe1="edge", sw1="atm-lsr", pe2="edge")
SMALL = chain(pe1="edge", pe2="edge")
NOBODY = 65534


def members(pid):
    """The processes in the PID namespace of this one, by name."""
    namespace, found = Path(f"/proc/{pid}/ns/pid").readlink(), {}
    for path in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (path / "ns/pid").readlink() == namespace:
                found[int(path.name)] = (path / "comm").read_text().strip()
    return found


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


def host_state():
    commands = "ip -o link", "ip -o address", "ip route show table all", "ip netns", "cat /etc/hosts", "ls -A /etc/frr"
    return [subprocess.run(each.split(), capture_output=True).stdout for each in commands]


@pytest.mark.parametrize("ending", ["down", "kill -9"])
@in_namespace
def test_nothing_is_left(ending, tmp_path):
    program("ldpd", "frr")
    before = host_state()
    with live(WITH_FRR) as lab:
        lab.exec("h1", ["sh", "-c", "setsid sleep 1000 >/dev/null 2>&1 &"], check=True)
        lab.exec("r1", ["vtysh", "-c", "show version"], env=os.environ | {"HOME": str(tmp_path)}, check=True)
        assert not list(tmp_path.iterdir())
        pid = lab.status()["pid"]
        wait_for(lambda: {"zebra", "ldpd", "sleep"} <= set(members(pid).values()))
        processes = members(pid)
        assert host_state() == before
        if ending == "down":
            lab.down()
            assert all(map(has_ended, processes))
        else:
            os.kill(pid, signal.SIGKILL)
            wait_for(lambda: all(map(has_ended, processes)))
    assert lab.name not in Lab.running()
    assert not list(control.run_folder().glob(f"{lab.name}.*"))
    assert host_state() == before


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_lab_that_is_coming_up_ends_with_the_command(number, tmp_path):
    # With two passwords there is no session, and the lab waits for one for the hold time.
    never = chain(a={"kind": "edge", "password": "a"}, b={"kind": "edge", "password": "b"})
    (tmp_path / "never.yaml").write_text(json.dumps(never | {"defaults": {"hello-hold": 600}}))
    command = [sys.executable, "-m", "scapy_atmmpls", "lab", "up", tmp_path / "never.yaml"]
    # A shell starts its background jobs, such as these tests, with Ctrl-C ignored.
    with subprocess.Popen(command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as up:
        wait_for(lambda: "never" in Lab.running(), 60)
        pid = Lab.attach("never").status()["pid"]
        up.send_signal(number)
        wait_for(lambda: has_ended(pid))


def test_ctrl_c_before_the_lab_has_begun_leaves_no_socket(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess, "run", interrupt)
    with pytest.raises(KeyboardInterrupt):
        Lab(SMALL, name="early")
    assert not list(control.run_folder().glob("early.*"))


@in_namespace
def test_a_failure_half_way_leaves_nothing():
    nodes = {"sw1": "atm-lsr", "a": {"kind": "edge", "outside": True}, "b": {"kind": "edge", "outside": True}}
    links = [{"endpoints": ["sw1", "a"], "carrier": "tap:made"}, {"endpoints": ["sw1", "b"], "carrier": "absent0"}]
    before = host_state()
    with pytest.raises(AtmMplsError, match=r"^there is no interface absent0"):
        Lab({"nodes": nodes, "links": links}, name="half")
    assert "half" not in Lab.running()
    wait_for(lambda: host_state() == before)


def in_a_terminal(command, typed):
    """What is shown when a script runs `command`, and then reads the terminal itself."""
    ours, theirs = os.openpty()
    script = ["sh", "-c", '"$@"; status=$?; echo ready; read line; echo status $status, $line', "sh", *command]
    shown = b""
    with subprocess.Popen(script, preexec_fn=lambda: os.login_tty(theirs)), os.fdopen(ours, "r+b", 0) as terminal:
        os.close(theirs)
        terminal.write(typed)
        with contextlib.suppress(OSError):  # the script has ended
            while more := terminal.read(1000):
                if (shown := shown + more).endswith(b"ready\r\n"):
                    terminal.write(b"typed\n")
    assert b"sh:" not in shown
    return shown


def test_several_labs_run_at_once_and_say_what_is_wrong():
    with live(SMALL | {"name": "twin"}) as one, live(SMALL | {"name": "twin"}) as other:
        assert (one.name, other.name) == ("twin", "twin-2")
        one.link_down("pe1", "pe2")
        assert (sessions_up(one, "pe1"), sessions_up(other, "pe1")) == (set(), {"pe2"})
        assert [
            json.loads(line)["name"] for line in atmmpls("lab", "status", "--json").stdout.splitlines()
        ] == Lab.running()
        assert atmmpls("lab", "exec", "--name", one.name, "pe1", "sh", "-c", "exit 7").returncode == 7
        assert (
            atmmpls(
                "lab", "exec", "--name", one.name, "pe1", input="hostname", env={"SHELL": "sh", **os.environ}
            ).stdout
            == "pe1\n"
        )
        assert in_a_terminal(one.command("pe1", "sh"), b"exit 3\n").endswith(b"status 3, typed\r\n")
        assert one.exec("pe1", "no-such-program").returncode == 127
        refused = atmmpls("lab", "down")
        assert (refused.returncode, refused.stderr.split(";")[0]) == (2, "several labs are running")
        for call, words in [
            (lambda: Lab(SMALL, name=one.name), "is up already"),
            (lambda: Lab(SMALL, name="../x"), "cannot name a lab"),
            (lambda: Lab(SMALL, only=["pe3"]), "there is no node pe3"),
            (lambda: Lab.attach("third"), "no lab is called third"),
            (lambda: one.show("binding"), "did you mean bindings"),
            (lambda: one.exec("pe3", "true"), "there is no node pe3"),
            (lambda: one.link_up("pe1", "pe1"), "no link joins"),
            (lambda: one.port("pe1:atm5"), "is not one port"),
        ]:
            with pytest.raises(AtmMplsError, match=words):
                call()
    with pytest.raises(AtmMplsError, match="is not running"):
        one.status()


@pytest.mark.parametrize(
    ("far", "link", "words"),
    [
        ("edge", {"carrier": "atm0"}, "carrier must say whose it is"),
        ("edge", {"carrier": {"pe1": "atm0"}}, "carrier must say whose it is"),
        ("host", {"carrier": {"pe1": "eth0", "far": "eth1"}}, "far is of kind host"),
        ({"kind": "lsr", "outside": True}, {"carrier": "tap:atm0"}, "this link is Ethernet"),
    ],
)
def test_a_carrier_that_cannot_be_is_refused(far, link, words):
    with pytest.raises(AtmMplsError, match=words):
        load({"nodes": {"pe1": "edge", "far": far}, "links": [{"endpoints": ["pe1", "far"], **link}]})


def test_a_run_folder_that_others_can_write_to_is_refused(tmp_path, monkeypatch):
    tmp_path.chmod(0o777)
    monkeypatch.setenv("ATMMPLS_RUN", str(tmp_path))
    with pytest.raises(AtmMplsError, match="another user can write"):
        Lab(SMALL)


def become_nobody():
    """Python or the project may be under root's home. In mounts of our own, they alone are shown there."""
    namespaces.unshare("mnt")
    namespaces.mount("none", "/", flags=namespaces.MS_REC | namespaces.MS_SLAVE)
    needed = {Path(path).resolve(): os.open(path, os.O_PATH) for path in (sys.base_prefix, ROOT, sys.prefix)}
    for path, descriptor in needed.items():
        if closed := [each for each in path.parents if each.exists() and not each.stat().st_mode & 1]:
            namespaces.mount("tmpfs", str(closed[-1]), "tmpfs")
        if not path.exists():
            path.mkdir(parents=True)
            namespaces.mount(f"/proc/self/fd/{descriptor}", str(path), flags=namespaces.MS_BIND)
    os.chdir("/")
    os.setgroups([])
    os.setresgid(NOBODY, NOBODY, NOBODY)
    os.setresuid(NOBODY, NOBODY, NOBODY)
    namespaces._call("prctl", 4, 1)  # PR_SET_DUMPABLE, as a login would have it


needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root, to become another user")


@needs_root
@in_namespace
def test_it_runs_without_root_frr_and_all():
    program("ldpd", "frr")
    become_nobody()
    with tempfile.TemporaryDirectory(dir="/tmp") as os.environ["ATMMPLS_RUN"], live(WITH_FRR) as lab:
        assert Path(f"/proc/{lab.status()['pid']}").stat().st_uid == NOBODY
        assert sessions_up(lab, "pe1") == {"r1", "sw1"}
        assert reply_ttl(lab, "h1", "pe2") == 61
        assert "OPERATIONAL" in lab.exec("r1", ["vtysh", "-c", "show mpls ldp neighbor"]).stdout


@needs_root
@in_namespace
def test_another_user_is_turned_away_even_if_the_socket_is_open_to_all():
    with tempfile.TemporaryDirectory(dir="/tmp") as os.environ["ATMMPLS_RUN"], live(SMALL) as lab:
        path = control.run_folder() / f"{lab.name}.sock"
        path.parent.chmod(0o755)
        path.chmod(0o777)
        with socket.socket(socket.AF_UNIX) as sock:
            os.seteuid(NOBODY)
            try:
                sock.connect(str(path))
            finally:
                os.seteuid(0)
            sock.settimeout(20)
            assert sock.recv(1) == b""
