"""An atom in a lossy half-wave cavity: Rabi oscillations, where the Lindblad equation gives a plain decay."""

import numpy as np

import qutip_mln as mln

wall = mln.Conductor(1.255e7)
a, t = np.pi / 100, 1.2566e-5
cavity = mln.Stack([mln.Slab(-a - t, -a, wall), mln.Slab(a, a + t, wall)])
atom = mln.Emitter(position=0.0, frequency=50.0, dipole=0.075)

comparison = mln.compare(cavity, [atom], "e", np.linspace(0, 15, 601))
result = comparison.non_markovian
(pole,) = mln.resonances(cavity, (45, 55))
fractions = ", ".join(f"{name} {fraction[-1]:.3f}" for name, fraction in result.destinations().items())

print(f"Cavity resonance:        {pole.real:.4f} with Q = {pole.real / (-2 * pole.imag):.0f}")
print(f"Markov decay rate:       {mln.decay_rates(cavity, [atom], atom.frequency).total[0, 0]:.2f}")
print(f"Deviation from Lindblad: {comparison.max_gap:.2f}, with an error of {comparison.error:.1g}")
print(f"The quantum at the end:  {fractions}")

fig, ax = comparison.plot()
ax.set_title("An atom in a lossy cavity")
fig.savefig("lossy_cavity.png", dpi=130)
print("Saved lossy_cavity.png")
