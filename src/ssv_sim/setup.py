from setuptools import find_packages, setup

NAME = "ssv_sim"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["py.typed", "*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "cell = ssv_sim.nodes.cell.node:main",
            "logbook = ssv_sim.nodes.logbook.node:main",
            "viewer = ssv_sim.nodes.viewer.node:main",
        ]
    },
)
