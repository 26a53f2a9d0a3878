from setuptools import find_namespace_packages, setup

# The job files stay at the top of the checkout, where people look for them, and install inside the package.
setup(
    packages=[*find_namespace_packages(include=["hpcws", "hpcws.*"], exclude=["*.__pycache__"]), "hpcws.jobs"],
    package_dir={"hpcws": "hpcws", "hpcws.jobs": "jobs"},
)
