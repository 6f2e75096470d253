"""Who is let in, the limits, and that one sender harms no other."""

import base64
import socket
import ssl
import stat
import urllib.request
from contextlib import ExitStack
from types import SimpleNamespace

import ifaddr
import pytest

from edgehar.errors import EdgeharError
from edgehar.inputs.live.network import addresses, connections, credentials, options
from tests.inputs.live.network.rig import RATE, serving, waving
from tests.support import wait_until
from tools.rigs.senders import encoded, logger_messages, text_lines

MESSAGES = logger_messages(waving(4), RATE)
LINES = b"".join(text_lines(waving(4), RATE))


@pytest.fixture(autouse=True)
def own_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))


def test_beyond_loopback_a_sender_needs_the_token(monkeypatch):
    monkeypatch.setattr(addresses, "is_loopback", lambda host: False)  # tests listen nowhere else
    with serving("push:127.0.0.1:0") as served:
        token = served.notices[0].partition("?token=")[2]
        for wrong in ({}, {"Authorization": "Bearer "}, {"Authorization": f"Bearer {token[:-1]}é"}):
            assert served.post(MESSAGES[0], headers=wrong)[0] == 401
        assert not served.senders
        basic = base64.b64encode(f"me:{token}".encode()).decode()
        for header in (f"Bearer {token}", token, f"Basic {basic}"):
            assert served.post(MESSAGES[0], headers={"Authorization": header})[0] == 200
        assert served.post(MESSAGES[1], f"/any/path?token={token}")[0] == 200
    assert len(token) >= 20 and credentials.token() == token


@pytest.mark.parametrize(
    ("host", "is_loopback"),
    [("127.0.0.1", True), ("::1", True), ("localhost", True), ("0.0.0.0", False), ("::", False), ("10.0.0.2", False)],
)
def test_what_counts_as_loopback(host, is_loopback):
    assert addresses.is_loopback(host) == is_loopback


@pytest.mark.parametrize("headers", [{"Origin": "https://site.example"}, {"Origin": "null"}, {"Host": "site.example"}])
def test_a_web_page_cannot_post_to_a_loopback_port(headers):
    with serving("push:0") as served:
        assert served.listener._socket.getsockname()[0] == "127.0.0.1"
        assert served.post(MESSAGES[0], headers=headers)[0] == 403
    assert not served.senders


def test_only_allowed_hosts_are_heard():
    with serving("udp://127.0.0.1:0", allow="127.0.0.2/31") as served:
        for host in ("127.0.0.4", "127.0.0.3"):
            with served.board(host) as board:
                board.send(LINES)
        assert served.said("127.0.0.4 was refused") and served.named("127.0.0.3")
    assert len(served.senders) == 1
    with serving("push:0", allow="127.0.0.2") as served:
        assert served.post(MESSAGES[0])[0] == 403


def test_udp_says_that_it_has_no_token(monkeypatch):
    monkeypatch.setattr("edgehar.inputs.live.network.udp.is_loopback", lambda host: False)
    with serving("udp://127.0.0.1:0") as served:
        assert "no token" in served.notices[1] and "--allow" in served.notices[1]


def test_a_long_message_is_refused_before_it_is_read():
    with serving("push:0") as served:
        assert served.post(b"", headers={"Content-Length": str(10**9)})[0] == 413
        assert served.post(iter([b"1" * 65536] * 17))[0] == 413
        assert served.post(b"x", headers={"Content-Encoding": "gzip"})[0] == 415
        assert served.post(MESSAGES[0])[0] == 200


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (b"", {"Content-Length": str(10**9)}),
        (b"x", {"Content-Encoding": "gzip"}),
        (b"x", {"Host": "example.org"}),
        (b'{"messageId": 1, "pay', {}),
    ],
)
def test_the_user_is_told_what_a_refused_sender_was_told(body, headers):
    with serving("push:0") as served:
        status, text = served.post(body, headers=headers)
        assert status >= 400 and served.said(text)


def test_a_name_in_wearers_is_kept_for_its_sender():
    with serving("push:0", wearers="ann=d1") as served:
        served.post(MESSAGES[0] | {"deviceId": "other"}, "/?name=ann")
        served.post(MESSAGES[0], "/?name=bo")
    assert [each.feed.name for each in served.senders] == ["ann/other", "ann"]


def test_too_many_senders_and_too_fast_a_one_are_refused_and_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(options, "BYTES_PER_SECOND", 0)
    padded = MESSAGES[0] | {"deviceId": "flood", "padding": "x" * 1_000_000}
    with serving("push:0", max_senders=2) as served:
        assert served.post(MESSAGES[0])[0] == 200
        assert [served.post(padded)[0] for _ in range(18)] == [200] * 17 + [429]
        assert served.post(MESSAGES[0] | {"deviceId": "third"})[0] == 503
        assert served.post(MESSAGES[1])[0] == 200
    assert [each.feed.name for each in served.senders] == ["d1", "flood"]


def is_closed(connection):
    try:
        return not connection.recv(1, socket.MSG_DONTWAIT)
    except OSError as error:
        return isinstance(error, ConnectionError)


def test_idle_and_slow_connections_lock_nobody_out_and_are_hung_up_on(monkeypatch):
    monkeypatch.setattr(connections, "REQUEST_SECONDS", 2)
    monkeypatch.setattr("edgehar.inputs.live.network.push.REQUEST_SECONDS", 2)
    beginnings = [b"", b"POST / HT", b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n1"]
    with serving("push:0", max_senders=1) as served, ExitStack() as stack:
        address = ("127.0.0.1", served.listener.port)
        idlers = [stack.enter_context(socket.create_connection(address)) for _ in range(90)]
        for idler, beginning in zip(idlers[-30:], beginnings * 10, strict=True):
            idler.sendall(beginning)
        assert [served.post(message)[0] for message in MESSAGES] == [200] * 4
        wait_until(lambda: all(map(is_closed, idlers)))


def test_a_malformed_sender_is_told_why_and_harms_no_other(capfd):
    with serving("push:0") as served:
        with socket.create_connection(("127.0.0.1", served.listener.port)) as garbage:
            garbage.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
            assert b" 400 " in garbage.recv(100)
        assert served.post(encoded(MESSAGES[0])[:-9])[0] == 400
        assert served.post(b'{"messageId":0,"payload":' + b"[" * 100_000)[0] == 400
        assert served.post(b'{"messageId":0,"payload":7}')[0] == 400
        served.post(bytes(range(256)) * 600, "/noise")
        assert served.said("no protocol that edgehar knows")
        assert served.post(b"more", "/noise")[0] == 422
        assert [served.post(message)[0] for message in MESSAGES] == [200] * 4
    assert [len(each.t) for each in served.senders] == [4 * RATE]
    assert capfd.readouterr().err == ""


def test_a_name_loses_what_a_terminal_would_act_on():
    with serving("push:0") as served:
        served.post(MESSAGES[0] | {"deviceId": "\x1b]0;x\x07<b>Zoë\n\u202e" + "a" * 500})
    assert served.senders[0].feed.name == ("]0;x<b>Zoë" + "a" * 500)[:64]


def fetched(url, certificate, **options):
    context = ssl.create_default_context(cafile=certificate)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context))
    try:
        with opener.open(urllib.request.Request(url, **options), timeout=30) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        with error:
            return error.status


def test_the_phones_certificate_and_token_are_kept_and_guard_its_samples(tmp_path):
    seen = []
    for _ in range(2):
        with serving("phone:127.0.0.1:0") as served:
            address, _, token = served.listener.url.partition("#")
            (certificate,) = tmp_path.glob("edgehar/certificates/*")
            body = encoded(MESSAGES[0])
            assert fetched(address, certificate) == 200
            assert fetched(address, certificate, data=body) == 401
            own = {"X-Edgehar-Token": token}
            assert fetched(address, certificate, data=body, headers=own | {"Origin": "https://site.example"}) == 403
            assert fetched(address, certificate, data=body, headers=own) == 200
            seen.append((token, certificate.read_bytes()))
    assert seen[0] == seen[1]
    assert {stat.S_IMODE(path.stat().st_mode) for path in (certificate, tmp_path / "edgehar/token")} == {0o600}
    assert all(words in served.notices[0] for words in ("not private", "wrist", "pocket", "▀"))


def test_a_damaged_or_expiring_certificate_is_made_anew(monkeypatch):
    monkeypatch.setattr(credentials, "VALID_DAYS", 5)
    path = credentials.own_certificate("127.0.0.1")
    expiring = path.read_bytes()
    monkeypatch.setattr(credentials, "VALID_DAYS", 800)
    assert credentials.own_certificate("127.0.0.1").read_bytes() != expiring
    path.write_bytes(path.read_bytes()[:-100])
    assert credentials.server_context(credentials.own_certificate("127.0.0.1"), None)


def test_the_users_own_certificate_is_served_under_its_name(tmp_path):
    public, mark, secret = credentials._self_signed("localhost").partition(b"-----BEGIN PRIVATE")
    (certificate := tmp_path / "own.pem").write_bytes(public)
    (key := tmp_path / "own.key").write_bytes(mark + secret)
    with serving("phone:127.0.0.1:0", certificate=certificate, key=key) as served:
        assert fetched(served.listener.url, certificate) == 200 and "not private" not in served.notices[0]
    with pytest.raises(EdgeharError, match="--key"), serving("phone:127.0.0.1:0", certificate=certificate):
        pass


def test_a_phone_is_given_the_local_networks_address(monkeypatch):
    def interfaces(**found):
        adapters = [SimpleNamespace(name=name, ips=[SimpleNamespace(ip=ip)]) for name, ip in found.items()]
        monkeypatch.setattr(ifaddr, "get_adapters", lambda: adapters)

    interfaces(lo="127.0.0.1", docker0="172.17.0.1", usb9="169.254.0.9", eth9="1.2.3.4", wlan9="192.168.1.5")
    assert addresses.local_address() == "192.168.1.5"
    interfaces(lo="127.0.0.1")
    with pytest.raises(EdgeharError, match="no local network"):
        addresses.local_address()
