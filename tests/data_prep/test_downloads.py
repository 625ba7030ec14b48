"""Downloads, from servers on loopback."""

import hashlib
import io
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import miniature
import pytest

import asr
from asr.corpus.prepared import Source
from asr.data_prep import _download, librispeech

ADDRESS = "/resources/12/dev-other.tar.gz"


class Handler(BaseHTTPRequestHandler):
    """Each of the server's `faults` spoils one reply: a status, or the number of bytes after which it breaks off."""

    def do_GET(self):
        server, first = self.server, int(self.headers.get("Range", "bytes=0-")[6:-1]) * self.server.resumes
        server.asked.append(first)
        fault = server.faults.pop(0) if server.faults else None
        if self.path not in server.files or isinstance(fault, str):
            self.send_error(int(fault or 404))
            return
        self.send_response(206 if first else 200)
        self.send_header("Content-Length", str(len(server.files[self.path]) - first))
        self.end_headers()
        self.wfile.write(server.files[self.path][first:][:fault])

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    servers = []

    def start(files):
        servers.append(server := HTTPServer(("127.0.0.1", 0), Handler))
        server.files, server.faults, server.asked, server.resumes = files, [], [], True
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def host(serve, tmp_path, monkeypatch):
    """It stands in for OpenSLR."""
    miniature.write_librispeech(tmp_path / "LibriSpeech", {"dev-other": 4})
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as tar:
        tar.add(tmp_path / "LibriSpeech", "LibriSpeech")
    server = serve({ADDRESS: buffer.getvalue()})
    monkeypatch.setattr(librispeech, "_UPSTREAM", server.url)
    monkeypatch.setitem(librispeech._RESOURCES, "dev-other", (12, hashlib.md5(buffer.getvalue()).hexdigest()))
    monkeypatch.setattr(_download, "_WAITS", (0, 0))
    monkeypatch.setenv("ASR_MIRROR", server.url)
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    return server


def fetched():
    (corpus,) = librispeech.prepare(Source(sets=["dev-other"], needs_lexicon=False)).sets.values()
    return [(u.id, u.speaker, u.words[0]) for u in corpus.utterances[:2]] == [
        ("1-1-0000", "1", "ONE"),
        ("1-1-0001", "1", "TWO"),
    ]


def test_a_download_that_breaks_off_goes_on_where_it_was(host):
    host.faults = [1000, "503", 2000, 500]
    assert fetched() and host.asked == [0, 1000, 1000, 3000, 3500]


def test_a_server_that_cannot_resume_starts_again(host):
    host.faults, host.resumes = [1000], False
    assert fetched()


def test_what_has_come_is_kept_for_a_later_run(host):
    host.faults = [3000, "503", "503"]
    with pytest.raises(asr.AsrError, match="a rerun goes on from"):
        fetched()
    assert fetched() and host.asked[-1] == 3000


def test_an_archive_with_another_digest_is_discarded(host):
    whole = host.files[ADDRESS]
    host.files[ADDRESS] = whole[:4] + b"time" + whole[8:]  # still a sound archive
    with pytest.raises(asr.AsrError, match=r"not the published.*name the folder that holds dev-other with --corpus"):
        fetched()
    host.files[ADDRESS] = whole
    assert fetched()


def test_a_mirror_of_another_host_leaves_this_one_alone(host, serve, monkeypatch):
    monkeypatch.setenv("ASR_MIRROR", (mirror := serve({})).url)
    assert fetched() and mirror.asked == host.asked == [0]
