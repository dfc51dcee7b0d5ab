from setuptools import find_packages, setup

NAME = "ssv_planner"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "planner = ssv_planner.nodes.planner.node:main",
            "mpc = ssv_planner.nodes.mpc.node:main",
            "scene = ssv_planner.nodes.scene.node:main",
            "relay = ssv_planner.nodes.relay.node:main",
        ]
    },
)
