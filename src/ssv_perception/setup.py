from setuptools import find_packages, setup

NAME = "ssv_perception"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["py.typed", "tracking/*.safetensors"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    entry_points={
        "console_scripts": [
            "clusterer = ssv_perception.nodes.clusterer.node:main",
            "tracker = ssv_perception.nodes.tracker.node:main",
        ]
    },
)
