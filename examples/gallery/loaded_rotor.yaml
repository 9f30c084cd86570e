# The three-fold rotor turns for ever against a torque, in four steps for each third of a turn.
energy: 2*(1 - cos(3*angle)) + 10*(1 - cos(angle - lambda))
coordinates:
  angle: {period: 2*pi, load: 2}
controls:
  lambda: {start: 0, end: 2*pi/3, unit: rad}
cycle: {angle: 2*pi/3}
steps: 4
duration: 2
