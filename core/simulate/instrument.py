"""A simulated spectrometer: its settings, and what its sweep does to an ion."""

from dataclasses import dataclass, field

import numpy as np

HZ_PER_TESLA = 1.535611e7  # the cyclotron frequency at m/z 1


@dataclass(frozen=True)
class Instrument:
    """A spectrometer and its pulse sequence."""

    tesla: float = 7.0
    bandwidth_hz: float = 714_285.7142857143
    samples: int = 1 << 19
    sweep_low_hz: float = 71_000.0
    sweep_high_hz: float | None = None  # the top of the band, unless given
    step_hz: float = 625.0
    step_s: float = 15e-6
    falling: bool = True
    delay_s: float = 0.0035
    filter_samples: int = 70
    receiver_turns: float = 0.13
    cubic_turns: float = 0.0  # dispersion of the amplifier, at the top of the band
    harmonic: int = 1  # 2 for 2ω detection
    ml2: float = 12.0
    ml3: float = 0.0
    trap_v: float = 1.0
    accumulation_s: float = 0.1
    hz_per_volt: float = 8.0  # how far each lowers the frequencies after excitation
    hz_per_accumulation_s: float = 6.0
    serial: str = "00001"
    big_endian: bool = False
    apex_dialect: bool = False
    # What the method file says where it does not tell the truth. None leaves a parameter out.
    misreport: dict[str, object] = field(default_factory=dict)

    @property
    def duration_s(self) -> float:
        return self.samples / (2 * self.bandwidth_hz)

    @property
    def ml1(self) -> float:
        return HZ_PER_TESLA * self.tesla * self.harmonic

    def steps_hz(self) -> np.ndarray:
        top = self.sweep_high_hz or self.bandwidth_hz / self.harmonic
        count = int((top - self.sweep_low_hz) / self.step_hz) + 1
        rising = self.sweep_low_hz + self.step_hz * np.arange(count)
        return rising[::-1] if self.falling else rising

    def frequency_hz(self, mz: np.ndarray) -> np.ndarray:
        """The detected frequency."""
        return self.ml1 / mz + self.ml3 / mz**2 + (self.ml2 if self.ml3 else -self.ml2)

    def mz_range(self) -> tuple[float, float]:
        """The ions that are excited and detected, clear of the sweep's two ends."""
        steps = self.steps_hz() * self.harmonic
        margin = 0.02 * np.ptp(steps)
        return (
            self.ml1 / (min(steps.max(), 0.96 * self.bandwidth_hz) - margin),
            self.ml1 / (steps.min() + margin),
        )

    def response(self, frequency_hz: np.ndarray, shift_hz: float = 0.0) -> np.ndarray:
        """The complex amplitude, at the first sample, of ions detected at `frequency_hz`.

        An ion is a resonator. It integrates the drive, step by step, and then orbits freely during
        the delay. The receiver's filter shows it as it was `filter_samples` earlier.
        """
        lowered = self.hz_per_volt * self.trap_v + self.hz_per_accumulation_s * self.accumulation_s
        own_hz = (frequency_hz + lowered + shift_hz) / self.harmonic
        steps = self.steps_hz()
        drive_turns = (np.cumsum(steps) - steps / 2) * self.step_s  # at the middle of each step
        free_s = (steps.size - 0.5 - np.arange(steps.size)) * self.step_s + self.delay_s
        free_s -= self.filter_samples / (2 * self.bandwidth_hz)
        total = np.empty(own_hz.size, complex)
        for a in range(0, own_hz.size, 64):
            hz = own_hz[a : a + 64, None]
            angle = (2 * np.pi * ((drive_turns + hz * free_s) % 1)).astype(np.float32)
            push = np.sinc(((steps - hz) * self.step_s).astype(np.float32))
            total[a : a + 64] = (push * np.cos(angle)).sum(1) + 1j * (push * np.sin(angle)).sum(1)
        total *= np.sqrt(self.step_hz * self.step_s)
        extra = self.receiver_turns + self.cubic_turns * (frequency_hz / self.bandwidth_hz) ** 3
        return abs(total) * np.exp(1j * (self.harmonic * np.angle(total) + 2 * np.pi * extra))
