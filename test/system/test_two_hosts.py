"""Perception runs on a second host. Both hosts are network namespaces with no way out."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

pytestmark = pytest.mark.ros
ADDRESSES = {"robot": "10.77.0.1", "perception": "10.77.0.2"}
PEERS = "".join(
    f"<locator><udpv4><address>{address}</address></udpv4></locator>"
    for address in ADDRESSES.values()
)
# UDP only: shared memory would go round the link.
PROFILE = f"""<dds xmlns="http://www.eprosima.com"><profiles>
<transport_descriptors><transport_descriptor>
  <transport_id>udp</transport_id><type>UDPv4</type><maxInitialPeersRange>6</maxInitialPeersRange>
</transport_descriptor></transport_descriptors>
<participant profile_name="two_hosts" is_default_profile="true"><rtps>
  <useBuiltinTransports>false</useBuiltinTransports>
  <userTransports><transport_id>udp</transport_id></userTransports>
  <builtin>
    <metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
    <initialPeersList>{PEERS}</initialPeersList>
  </builtin>
</rtps></participant></profiles></dds>"""


def ip(command):
    subprocess.run(["ip", *command.split()], check=True)


@pytest.fixture
def hosts():
    if os.geteuid() != 0 or not shutil.which("ip"):
        pytest.skip("network namespaces need root and iproute2")
    names = [f"ssv-{host}-{os.getpid()}" for host in ADDRESSES]
    with ExitStack() as stack:
        for name in names:
            if subprocess.run(["ip", "netns", "add", name], check=False).returncode:
                pytest.skip("this system does not allow network namespaces")
            stack.callback(ip, f"netns delete {name}")
        ip(f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}")
        for name, address in zip(names, ADDRESSES.values(), strict=True):
            ip(f"-n {name} address add {address}/24 dev cable")
            ip(f"-n {name} link set cable mtu 65535 up")
            ip(f"-n {name} link set lo up")
        yield names


def test_the_link_to_the_perception_host_is_cut(hosts, tmp_path):
    (tmp_path / "dds.xml").write_text(PROFILE)
    script = [sys.executable, "-m", "support.two_hosts", hosts[1], "cable", tmp_path / "nodes"]
    subprocess.run(
        ["ip", "netns", "exec", hosts[0], *script],
        env=os.environ | {"FASTRTPS_DEFAULT_PROFILES_FILE": str(tmp_path / "dds.xml")},
        cwd=Path(__file__).parents[1],
        check=True,
        timeout=600,
    )
