"""One atom on a grid, with real ramps, no tight-binding step, and none of the package's code."""

import numpy as np
import scipy

POINTS_PER_SITE = 32


class Continuum:
    """A periodic box of double wells of the even pairing. Energies are in hertz."""

    def __init__(self, lasers, sites):
        self.lasers, self.sites, points = lasers, sites, sites * POINTS_PER_SITE
        self.x = (np.arange(points) + 0.5) / POINTS_PER_SITE - 1
        wavenumbers = 2 * np.pi * np.fft.fftfreq(points, lasers.spacing / POINTS_PER_SITE)
        mass = lasers.mass * scipy.constants.atomic_mass
        self.kinetic = (scipy.constants.hbar * wavenumbers) ** 2 / (2 * mass) / scipy.constants.h

    def potential(self, depth):
        return (
            depth * np.cos(np.pi * self.x) ** 2
            - self.lasers.long_depth * np.cos(np.pi * self.x / 2) ** 2
        )

    def levels(self, depth):
        kinetic = scipy.linalg.circulant(np.fft.ifft(self.kinetic).real)
        return np.linalg.eigh(kinetic + np.diag(self.potential(depth)))

    def site_states(self, depth):
        band = self.levels(depth)[1][:, : self.sites]
        states = band @ np.linalg.eigh(band.T * self.x @ band)[1]
        return states * np.sign(states.sum(axis=0))

    def evolve(self, states, seconds, potential, step=1e-7):
        """``potential`` is a function of the share of the time that has passed."""
        steps = max(int(seconds / step), 1)
        drift = np.exp(-2j * np.pi * seconds / steps * self.kinetic)[:, None]
        for share in (np.arange(steps) + 0.5) / steps:
            kick = np.exp(-1j * np.pi * seconds / steps * potential(share))[:, None]
            states = kick * np.fft.ifft(drift * np.fft.fft(kick * states, axis=0), axis=0)
        return states

    def ramp(self, states, start, stop):
        def potential(share):
            return self.potential(start + (stop - start) * np.sin(np.pi / 2 * share) ** 2)

        return self.evolve(states, self.lasers.ramp_time, potential)

    def hold(self, states, seconds, potential):
        return self.evolve(states, seconds, lambda _: potential)

    def play(self, table):
        """The amplitudes between the closed sites, but for a global phase."""
        closed, opened, clock = self.lasers.closed_depth, self.lasers.open_depth, None
        states = sites = self.site_states(closed)
        for start, seconds, axis, tilts in zip(
            table.starts, table.durations, table.axes, table.tilts, strict=True
        ):
            margin = self.lasers.ramp_time * (axis >= 0)
            if clock is not None:
                states = self.hold(states, start - margin - clock, self.potential(closed))
            if axis >= 0:
                states = self.hold(
                    self.ramp(states, closed, opened), seconds, self.potential(opened)
                )
                states = self.ramp(states, opened, closed)
            else:
                states = self.hold(
                    states, seconds, self.potential(closed) - tilts.repeat(POINTS_PER_SITE)
                )
            clock = start + seconds + margin
        return sites.T @ states
