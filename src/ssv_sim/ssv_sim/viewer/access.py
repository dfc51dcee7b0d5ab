"""Who may see the page, and who may act through it.

A browser lets any web site open a WebSocket to this computer, and viser admits them all. It has no
public way to a connection's request, so this module alone reaches into it. Should that fail,
nobody is admitted to act.
"""

import re
import secrets
from typing import Any

import viser
from viser import _messages

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # or a tunnel's end
_POLICY_VIOLATION = 1008


class Access:
    """Closes connections from other origins, and notes which of the rest came with the token."""

    def __init__(self, server: viser.ViserServer) -> None:
        self._token, self._sockets = secrets.token_urlsafe(18), server._websock_server
        self._operators: set[int] = set()
        # This message would put the page on a public relay, with or without the button for it.
        self._sockets.unregister_handler(_messages.ShareUrlRequest)
        self._sockets.on_client_connect(self._admit)
        self._sockets.on_client_disconnect(lambda client: self._operators.discard(client.client_id))
        self._sockets.disconnect_all_clients()  # that came too early to be looked at

    def operators_url(self, url: str) -> str:
        """Return the address at which the page presents the token."""
        return f"{url}/?websocket={url.replace('http', 'ws', 1)}/{self._token}"

    def may_act(self, client_id: int) -> bool:
        """Tell whether a client came from the page's own origin, with the token."""
        return client_id in self._operators

    async def _admit(self, client: Any) -> None:
        socket = self._sockets._live_connections[client.client_id]
        headers, given = socket.request.headers, socket.request.path.strip("/")
        host = ",".join(headers.get_all("Host"))
        if not _OWN_HOST.fullmatch(host) or headers.get_all("Origin") != [f"http://{host}"]:
            await socket.close(_POLICY_VIOLATION, "Only the page's own origin may connect")
        elif secrets.compare_digest(given.encode(errors="replace"), self._token.encode()):
            self._operators.add(client.client_id)
