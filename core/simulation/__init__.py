"""Simulated radiance and methane plumes, for the demo, the tests and the training."""

from .leak import simulate_leak
from .plume import inject_plume, simulate_plume
from .scene import SimulatedCube, simulate_scene
from .sensors import SENSORS, sensor_bands

__all__ = [
    "SENSORS",
    "SimulatedCube",
    "inject_plume",
    "sensor_bands",
    "simulate_leak",
    "simulate_plume",
    "simulate_scene",
]
