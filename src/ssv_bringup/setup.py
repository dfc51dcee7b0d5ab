from glob import glob

from setuptools import find_packages, setup

NAME = "ssv_bringup"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(),
    package_data={NAME: ["*.xml", "profiles/*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{kind}", glob(f"{kind}/*.*")) for kind in ("config", "launch", "rviz")),
    ],
    entry_points={"console_scripts": ["ssv = ssv_bringup.cli:main"]},
)
