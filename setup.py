"""List the packages: pyproject.toml cannot find those in widgets/ and notebooks/ by itself."""

from setuptools import find_packages, setup

moved = [f"spatnb.{name}" for name in find_packages(include=["widgets*", "notebooks"])]
setup(packages=[*find_packages(include=["spatnb*"]), *moved])
