"""Carry out one action. Users' text reaches a receiver as JSON only."""

import base64
import http.client
import json
import os
import socket
import subprocess
from collections.abc import Mapping
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from console.engines.rules.actions.definitions import ALERTMANAGER, ALERTMANAGER_PATH, COMMAND, FILE, SYSLOG, Action

Event = Mapping[str, Any]

NETWORK_SECONDS, COMMAND_SECONDS = 10, 30
SYSLOG_SOCKETS = ("/dev/log", "/var/run/syslog")
SYSLOG_LEVELS = {"critical": 2, "major": 3, "minor": 4, "warning": 5}
USER_FACILITY = 8


class SendError(Exception):
    """An action failed. The message holds no secret."""


def body_of(action: Action, event: Event) -> str:
    """The JSON that an action sends for an event."""
    return json.dumps([_for_alertmanager(event)] if action.kind == ALERTMANAGER else event)


def send(action: Action, event: Event) -> None:
    """Carry out an action once. Raises `SendError` if it fails."""
    body = body_of(action, event)
    try:
        if action.kind == FILE:
            with Path(action.words[0]).open("a", encoding="utf-8") as file:
                file.write(body + "\n")
                file.flush()
                os.fsync(file.fileno())
        elif action.kind == SYSLOG:
            _log(action, f"<{USER_FACILITY + SYSLOG_LEVELS[event['severity']]}>cellwatch: {body}")
        elif action.kind == COMMAND:
            _run(action, body)
        else:
            _post(action, body, event["key"])
    except OSError as error:
        raise SendError(error.strerror or type(error).__name__) from error
    except (http.client.HTTPException, ValueError) as error:
        raise SendError(f"the exchange failed ({type(error).__name__})") from error


def _for_alertmanager(event: Event) -> dict[str, Any]:
    """Times are the wall clock's, as a dump's may have no zone. Alertmanager resolves what is not sent again."""
    labels = {name: str(event[name]) for name in ("dataset", "cell", "rule", "severity")}
    notes = {name: str(event[name]) for name in ("summary", "start", "end", "type", "note")}
    alert: dict[str, Any] = {"labels": {"alertname": event["name"], **labels}, "annotations": notes}
    if event["ongoing"]:
        alert["endsAt"] = (datetime.now(UTC) + timedelta(seconds=max(3 * event["period_seconds"], 3600))).isoformat()
    elif event["seen_live"]:
        alert["endsAt"] = datetime.now(UTC).isoformat()
    return alert


def _post(action: Action, body: str, key: str) -> None:
    """It follows no redirect and uses no proxy: only the address that was approved is reached."""
    url = urlsplit(action.words[0])
    path = ALERTMANAGER_PATH if action.kind == ALERTMANAGER and url.path in ("", "/") else url.path or "/"
    headers = {"Content-Type": "application/json", "Idempotency-Key": key, "User-Agent": "cellwatch"}
    if url.username:
        login = f"{unquote(url.username)}:{unquote(url.password or '')}"
        headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    connect = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
    with closing(connect(url.netloc.rpartition("@")[2], timeout=NETWORK_SECONDS)) as connection:
        target = quote(f"{path}?{url.query}" if url.query else path, safe="%/?&=:@!$'()*+,;~")
        connection.request("POST", target, body.encode(), headers)
        if not 200 <= (status := connection.getresponse().status) < 300:
            raise SendError(f"the server answered {status}")


def _log(action: Action, line: str) -> None:
    address: Any = next((path for path in SYSLOG_SOCKETS if Path(path).exists()), None)
    family: socket.AddressFamily
    if action.words:
        url = urlsplit(f"udp://{action.words[0]}")
        family, _, _, _, address = socket.getaddrinfo(url.hostname, url.port or 514, type=socket.SOCK_DGRAM)[0]
    elif address is None:
        raise SendError("this machine has no syslog socket")
    else:
        family = socket.AF_UNIX
    with socket.socket(family, socket.SOCK_DGRAM) as sender:
        sender.settimeout(NETWORK_SECONDS)
        sender.sendto(line.encode(), address)


def _run(action: Action, body: str) -> None:
    quiet = subprocess.DEVNULL
    try:
        status = subprocess.run(
            action.words, input=f"{body}\n".encode(), stdout=quiet, stderr=quiet, timeout=COMMAND_SECONDS, check=False
        ).returncode
    except subprocess.TimeoutExpired as error:
        raise SendError(f"it was stopped after {COMMAND_SECONDS} seconds") from error
    if status:
        raise SendError(f"it ended with status {status}")
