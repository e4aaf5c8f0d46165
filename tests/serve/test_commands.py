"""`seiscore user` and `seiscore serve`, also behind real nginx."""

import contextlib
import hashlib
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from tests.serve.helpers import PASSWORD, RawSeedLink, Served, samples_by_channel
from tests.sources.live_helpers import free_port, wait_for
from tests.store.helpers import Z, by_obspy, noise, quake, store


@contextlib.contextmanager
def running(*command, env=None):
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def serving(data, *options):
    """The process, with `.ports` in the order of HTTP and SeedLink."""
    with running(sys.executable, "-m", "seiscore", "serve", "--data", data, *options) as process:
        lines = [process.stderr.readline() for option in options if option in ("--http", "--seedlink")]
        assert all(line.startswith("serving") for line in lines), lines
        process.ports = [int(line.rpartition(":")[2]) for line in lines]
        yield process


def test_a_user_s_life(tmp_path, seiscore):
    def user(*words, **more):
        return seiscore("user", *words, "--data", tmp_path, **more)

    store(tmp_path)
    user("add", "ann", "--role", "analyst", "--email", "ann@example.org", stdin=f"{PASSWORD}\r\n".encode())
    token = user("token", "ann", "--label", "laptop").stdout.strip()
    [listed] = map(json.loads, user("list", "--json").stdout.splitlines())
    assert (listed["name"], listed["role"], listed["tokens"][0]["label"]) == ("ann", "analyst", "laptop")
    assert "8 to 256" in user("add", "bob", stdin=b"short\n", status=1).stderr

    with contextlib.closing(sqlite3.connect(tmp_path / "users.sqlite")) as database:
        [(stored,)] = database.execute("SELECT password FROM users")
    _, n, r, p, salt, key = stored.split("$")
    cost = {"n": int(n), "r": int(r), "p": int(p)}
    assert hashlib.scrypt(PASSWORD.encode(), salt=bytes.fromhex(salt), dklen=32, **cost).hex() == key
    assert int(n) >= 2**14
    digest = hashlib.md5(f"ann:seiscore:{PASSWORD}".encode())
    for path in tmp_path.glob("users.*"):
        assert path.stat().st_mode & 0o077 == 0
        for secret in (PASSWORD.encode(), token.encode(), digest.digest(), digest.hexdigest().encode()):
            assert secret not in path.read_bytes()

    with Served(tmp_path) as served:
        assert served.get("/api/1/session", auth=("ann", PASSWORD)).json()["user"]["priority"] == 1
        assert served.get("/api/1/orders", token).status_code == 200
        user("remove", "ann")
        assert served.get("/api/1/orders", token).status_code == 401
        assert served.get("/api/1/orders", auth=("ann", PASSWORD)).status_code == 401


def test_serve_ends_well_and_says_when_its_port_is_taken(tmp_path, seiscore):
    store(tmp_path, noise())
    with serving(tmp_path, "--seedlink", "0") as process:
        with RawSeedLink(process.ports[0], "STATION *", "DATA ALL", version=4) as client:
            found = client.send("ENDFETCH").all_packets()
        assert samples_by_channel(record for _, record in found) == {Z: noise().samples.tolist()}
        taken = seiscore("serve", "--data", tmp_path, "--http", process.ports[0], status=1)
        assert "another program has it" in taken.stderr
        with RawSeedLink(process.ports[0], "STATION AAA"):
            process.terminate()
            assert (process.wait(60), process.stderr.read()) == (0, "")


def nginx_configuration(folder, port, primary_port, mirror_port):
    """The shipped file, with nothing changed but its addresses and paths."""
    site = (Path(__file__).parents[2] / "docs/nginx.conf").read_text()
    changes = {
        ":8080": f":{primary_port}",
        ":8081": f":{mirror_port}",
        "listen 443": f"listen 127.0.0.1:{port}",
    }
    changes["/etc/ssl/seiscore"] = str(folder)
    site = re.sub("|".join(changes), lambda match: changes[match[0]], site)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    path = folder / "nginx.conf"
    path.write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}}"
        f"http {{access_log off; {scratch}\n{site}}}"
    )
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:prime256v1",
            "-nodes",
            "-days",
            "1",
            "-subj",
            "/CN=test",
            "-addext",
            "subjectAltName=IP:127.0.0.1",
            "-keyout",
            "privkey.pem",
            "-out",
            "fullchain.pem",
        ],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    return path


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.mark.system
def test_behind_nginx_the_mirror_answers_when_the_primary_is_killed(tmp_path, seiscore, monkeypatch):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.fail("install nginx")
    primary_data, mirror_data, port = tmp_path / "primary", tmp_path / "mirror", free_port()
    with Served(primary_data) as served:
        served.folder.archive.add([noise()])
        served.folder.catalog.add(quake())
        monkeypatch.setenv("SEISCORE_TOKEN", served.add_user("mirror"))
        served.add_user("ann", password=PASSWORD)
    session, url = requests.Session(), f"https://127.0.0.1:{port}"
    session.trust_env, session.verify = False, str(tmp_path / "fullchain.pem")

    def answers():
        waveforms = session.post(f"{url}/fdsnws/dataselect/1/query", data="XX AAA -- HHZ * *", timeout=60)
        events = session.get(f"{url}/fdsnws/event/1/query?format=text", timeout=60)
        is_mirror = session.get(f"{url}/health", timeout=60).json()["mirror"]
        return by_obspy(waveforms.content)[0].data.tolist(), events.text.splitlines()[1][:2], is_mirror

    with serving(primary_data, "--http", "0") as primary:
        seiscore("archive", "mirror", f"http://127.0.0.1:{primary.ports[0]}", "--data", mirror_data)
        with Served(mirror_data, write=False) as mirror:
            configuration = nginx_configuration(tmp_path, port, primary.ports[0], mirror.http_port)
            with running(nginx, "-e", tmp_path / "errors", "-c", configuration) as front:
                wait_for(lambda: is_listening(port) or front.poll() is not None)
                assert front.poll() is None, front.stderr.read()
                assert answers() == (noise().samples.tolist(), "a|", False)
                login = session.post(
                    f"{url}/api/1/session",
                    json={"name": "ann", "password": PASSWORD},
                    headers={"X-Requested-With": "test", "Origin": url},
                )
                assert "Secure" in login.headers["set-cookie"]
                primary.kill()
                primary.wait(60)
                assert answers() == (noise().samples.tolist(), "a|", True)
                headers = {"Authorization": f"Bearer {mirror.add_user('ann')}"}
                refused = session.post(f"{url}/api/1/orders", json={}, headers=headers)
                assert refused.status_code == 403 and "mirror" in refused.text
