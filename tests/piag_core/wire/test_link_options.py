"""Only options are built here; nothing listens or dials."""

from pathlib import Path

import pytest

from piag_core.errors import InputError
from piag_core.wire.address import Address
from piag_core.wire.options import DialOptions, ListenOptions

TLS = {"tls_cert": Path("cert.pem"), "tls_key": Path("key.pem")}


@pytest.mark.parametrize("text", ["127.0.0.1:1", "127.8.8.8:65535", "[::1]:80", "localhost:0"])
def test_loopback_needs_no_protection(text):
    assert str(ListenOptions(listen=text).address) == text


@pytest.mark.parametrize("text", ["", "host", ":80", "host:65536", "::1:80", "http://host:80"])
def test_an_address_is_host_and_port(text):
    with pytest.raises(InputError, match="--master must be HOST:PORT"):
        Address.parse(text, "--master")


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "localhost.test", "127.0.0.1.test"])
def test_listening_beyond_loopback_needs_encryption_and_a_proof_of_identity(host):
    for lacking in ({}, TLS, {"token": "secret"}):
        with pytest.raises(InputError, match="--insecure"):
            ListenOptions(listen=f"{host}:1", **lacking)
    for enough in (TLS | {"token": "secret"}, TLS | {"tls_client_ca": Path("ca.pem")}):
        assert ListenOptions(listen=f"{host}:1", **enough).is_protected
    assert not ListenOptions(listen=f"{host}:1", insecure=True).is_protected


def test_a_token_leaves_the_machine_unencrypted_only_on_request():
    with pytest.raises(InputError, match="unencrypted"):
        DialOptions(master="master.test:1", token="secret")
    assert DialOptions(master="master.test:1", token="secret", tls=True).uses_tls
    assert not DialOptions(master="master.test:1", token="secret", insecure=True).uses_tls


def test_the_token_comes_from_its_file_before_the_environment(tmp_path, monkeypatch):
    assert DialOptions().read_token() is None
    monkeypatch.setenv("PIAG_TOKEN", "inherited")
    (tmp_path / "token").write_text("\ufefffiled\r\n")
    assert DialOptions().read_token() == "inherited"
    assert DialOptions(token_file=tmp_path / "token").read_token() == "filed"


@pytest.mark.parametrize("content", ["", "\n", "hunter2 hunter2", "hunter2é", None])
def test_a_bad_token_file_is_an_error_that_repeats_no_secret(tmp_path, content):
    path = tmp_path / ("hunter2" if content is None else "token")
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError, match="--token-file") as raised:
        DialOptions(token_file=path).read_token()
    assert "hunter2" not in str(raised.value).replace(str(tmp_path), "")
    assert "hunter2" not in repr(DialOptions(token="hunter2"))
