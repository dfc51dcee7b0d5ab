"""What the page's server does with requests that no browser of this computer's would make."""

import socket
from unittest.mock import Mock

import msgspec
import pytest
import viser
from websockets import ConnectionClosed
from websockets.sync.client import connect

from ssv_core import Robot
from ssv_sim.viewer.page import HOST, Page


@pytest.fixture(scope="module")
def page():
    page = Page(Robot.load("fr3"), 18200)
    page.server.request_share_url = Mock()  # Whatever happens, no relay is called.
    yield page
    page.close()


def connection(page, host, origin):
    """Whichever host it names, this goes to the page."""
    wire = socket.create_connection((HOST, page.server.get_port()))
    protocols = [f"viser-v{viser.__version__}"]
    return connect(f"ws://{host}", sock=wire, origin=origin, subprotocols=protocols)


@pytest.mark.parametrize("origin", ["http://rebound.invalid", "null", None])
def test_a_name_that_was_pointed_at_this_computer_or_no_origin_is_refused(page, origin):
    host = "rebound.invalid" if origin and origin != "null" else "localhost"
    with connection(page, host, origin) as client, pytest.raises(ConnectionClosed, match="1008"):
        client.recv(30)


def test_a_tunnel_is_admitted_and_nobody_can_put_the_page_on_a_public_relay(page):
    with connection(page, "localhost:9000", "http://localhost:9000") as client:
        client.send(msgspec.msgpack.encode({"type": "ShareUrlRequest"}))
        assert client.recv(30)
    with connection(page, "localhost", "http://localhost") as client:
        assert client.recv(30)  # by when the request has been dealt with
    page.server.request_share_url.assert_not_called()
