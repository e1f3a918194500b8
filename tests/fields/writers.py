"""One port's field in each format, written from the formats' definitions.

A writer takes `source(theta_deg, phi_deg, hz, watts)`, and the start, stop and count of each angle.
"""

import io

import numpy as np
import scipy.io

from tests.fields.truth import HZ, mesh
from tests.support import ETA

THETA, PHI = (0, 180, 19), (0, 360, 37)


def rows(*columns, form="{:.9e}", separator=" "):
    table = np.column_stack(columns).tolist()
    return "".join(separator.join(map(form.format, row)) + "\n" for row in table)


def parts(volts):
    return np.ascontiguousarray(volts).view(float)


def polar(values, level=np.abs):
    return level(values), np.degrees(np.angle(values))


def gain(volts, watts=1.0):
    return 2 * np.pi * np.abs(volts) ** 2 / ETA / watts


def db(power):
    return 10 * np.log10(np.maximum(power, 1e-40))


def ludwig3(volts, phi_deg):
    cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
    return volts[:, 0] * cos - volts[:, 1] * sin, volts[:, 0] * sin + volts[:, 1] * cos


def ffd(source, theta=THETA, phi=PHI, frequencies=(HZ,), watts=1.0):
    text = "{} {} {}\n{} {} {}\n".format(*theta, *phi)
    text += f"Frequencies {len(frequencies)}\n" if frequencies else ""
    for hz in frequencies or [None]:
        text += f"Frequency {hz:e}\n" if hz else ""
        text += rows(parts(source(*mesh(theta, phi), hz or HZ, watts)))
    return text


def ffs(source, theta=THETA, phi=PHI, frequencies=(27e9, HZ), origin="0 0 0", radiated=-1):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    text += f"// #Frequencies\n{len(frequencies)}\n\n// Position\n{origin}\n\n"
    text += "// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n// Powers, frequency\n"
    text += "".join(f"{radiated}\n0.4\n0.5\n{hz:e}\n\n" for hz in frequencies)
    theta_deg, phi_deg = mesh(theta, phi, "theta")
    for hz in frequencies:
        text += (
            f"// >> Total #phi samples, total #theta samples\n{phi[2]} {theta[2]}\n\n// >> Phi\n"
        )
        text += rows(
            phi_deg, theta_deg, parts(source(theta_deg, phi_deg, hz, 0.5)), form="{:17.9e}"
        )
    return text


def cst(source, theta=THETA, phi=PHI, total="V   ", unit="V", names=("Theta", "Phi  "), watts=1.0):
    theta_deg, phi_deg = mesh(theta, phi, "theta")
    volts = source(theta_deg, phi_deg, HZ, watts)
    pair = {
        "Theta": volts.T,
        "Horiz": ludwig3(volts, phi_deg),
        "Cross": ludwig3(volts, phi_deg),
        "Left ": [(volts[:, 0] + sign * 1j * volts[:, 1]) / np.sqrt(2) for sign in (-1, 1)],
    }[names[0]]
    level = {
        "dBi": lambda values: db(gain(values)),
        "": gain,
        "dB(V/m)": lambda values: db(np.abs(values) ** 2),
    }.get(unit, np.abs)
    text = f"Theta [deg.]  Phi   [deg.]  Abs({total})[{unit:6}]  "
    text += "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    text += "Ax.Ratio[      ]\n" + "-" * 120 + "\n"
    columns = [column for values in pair for column in polar(values, level)]
    whole = level(np.linalg.norm(volts, axis=1))
    return text + rows(theta_deg, phi_deg, whole, *columns, 0 * whole, form="{:18.9e}")


def ffe(source, theta=THETA, phi=PHI, kind="RealizedGain", request="FarField1", header=True):
    text = "##File Type: Far field\n##File Format: 7\n** exported\n\n" * header
    theta_deg, phi_deg = mesh(theta, phi, "theta")
    for hz, watts in ((27e9, 0.02), (HZ, 0.005)):
        volts = source(theta_deg, phi_deg, hz, watts)
        text += f"#Request Name: {request}\n#Frequency: {hz:.8E}\n#Coordinate System: Spherical\n"
        text += f"#No. of Theta Samples: {theta[2]}\n#No. of Phi Samples: {phi[2]}\n"
        text += f'#Result Type: {kind}\n#No. of Header Lines: 1\n# "Theta" "Phi" "Re(Etheta)" '
        text += f'"Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "{kind}(Theta)""{kind}(Phi)""{kind}(Total)"\n'
        levels = db(gain(volts, watts)), db(gain(volts, watts).sum(axis=1))
        text += rows(theta_deg, phi_deg, parts(volts), *levels, form="{:18.9E}") + "\n"
    return text


def cut(source, theta=THETA, phi=PHI, components=1, conical=False, hz=HZ):
    swept, fixed = (phi, theta) if conical else (theta, phi)
    text = ""
    for angle in np.linspace(*fixed):
        angles = [np.linspace(*swept), np.full(swept[2], angle)][:: -1 if conical else 1]
        field = source(*angles, hz, 1.0) * np.sqrt(2 * np.pi / ETA)
        co, cx = ludwig3(field, angles[1])
        pair = {1: field.T, 2: np.array([co + 1j * cx, co - 1j * cx]) / np.sqrt(2), 3: (co, cx)}
        step = (swept[1] - swept[0]) / (swept[2] - 1)
        text += f"28 GHz cut\n{swept[0]:.4f} {step:.6f} {swept[2]} {angle:.4f} "
        text += f"{components} {1 + conical} 2\n" + rows(parts(np.column_stack(pair[components])))
    return text


def nec(source, theta=THETA, phi=PHI, range_m=None):
    text = "   |  NUMERICAL ELECTROMAGNETICS CODE (nec2c) |\n\n"
    text += f"  DATA CARD No:   3 RP   0    {theta[2]}    {phi[2]}  1000  0.0E+00\n"
    theta_deg, phi_deg = mesh(theta, phi, "theta")
    for hz, watts in ((27e9, 3e-3), (HZ, 2e-3)):
        text += f"  FREQUENCY : {hz / 1e6:.4E} MHz\n  INPUT POWER   =  {watts:.4E} Watts\n\n"
        text += "  ---------- RADIATION PATTERNS -----------\n"
        text += f"  RANGE: {range_m:.6E} METERS\n" if range_m else ""
        text += " DEGREES   DEGREES        DB       DB       DB       RATIO   DEGREES   VOLTS/M\n"
        volts = source(theta_deg, phi_deg, hz, watts) / (range_m or 1)
        fields = rows(*polar(volts[:, 0]), *polar(volts[:, 1])).splitlines()
        for k, (t, p, field) in enumerate(zip(theta_deg, phi_deg, fields, strict=True)):
            sense = ("LINEAR", "RIGHT ", "      ")[k % 3]
            text += f"{t:8.2f}{p:10.2f} -999.99 -999.99 -999.99 0.0000 0.00 {sense} {field}\n"
    return text + "\n  TOTAL RUN TIME: 1 msec\n"


def hfss_long(source, theta=THETA, phi=PHI):
    """φ's components come first, and each column has a unit of its own."""
    theta_deg, phi_deg = mesh(theta, phi)
    text = '"Freq [MHz]","IWavePhi [deg]","Phi [deg]","Theta [deg]","re(rEPhi) [mV]",'
    text += '"im(rEPhi) [V]","mag(rETheta) [uV]","ang_rad(rETheta) [rad]"\n'
    for hz in (27e9, HZ):
        first, second = source(theta_deg, phi_deg, hz, 1.0).T
        fixed = np.tile([hz / 1e6, 45], (len(first), 1))
        values = second.real * 1e3, second.imag, np.abs(first) * 1e6, np.angle(first)
        text += rows(fixed, phi_deg, theta_deg, *values, separator=",")
    return text


def hfss_wide(source, theta=THETA, phi=PHI):
    theta_deg = np.linspace(*theta)
    titles, columns = ['"Theta [deg]"'], [theta_deg]
    for angle in np.linspace(*phi):
        volts = source(theta_deg, np.full(theta[2], angle), HZ, 1.0)
        for name, values in zip(("rETheta", "rEPhi"), volts.T, strict=True):
            fixed = f" - Freq='28GHz' Phi='{angle:g}deg'"
            titles += [f'"dB({name}) []{fixed}"', f'"cang_deg({name}) [deg]{fixed}"']
            columns += polar(values, lambda values: db(np.abs(values) ** 2))
    return ",".join(titles) + "\n" + rows(*columns, separator=",")


def table(source, theta=THETA, phi=PHI, angles=None):
    theta_deg, phi_deg = angles or mesh(theta, phi)
    text = "freq_ghz,theta_deg,phi_deg,e_theta_re_v,e_theta_im_v,e_phi_re_v,e_phi_im_v\n"
    volts = source(theta_deg, phi_deg, HZ, 1.0)
    return text + rows(28 + 0 * phi_deg, theta_deg, phi_deg, parts(volts), separator=",")


def _arrays(source, theta, phi):
    volts = np.array([source(*mesh(theta, phi), hz, 0.25) for hz in (27e9, HZ)])
    volts = volts.reshape(1, 2, theta[2], phi[2], 2)
    named = {"theta_deg": np.linspace(*theta), "phi_deg": np.linspace(*phi)}
    named |= {"e_theta": volts[..., 0], "e_phi": volts[..., 1]}
    return named | {"frequency_hz": [27e9, HZ], "incident_power_w": 0.25}


def npz(source, theta=THETA, phi=PHI):
    np.savez(stream := io.BytesIO(), **_arrays(source, theta, phi))
    return stream.getvalue()


def mat(source, theta=THETA, phi=PHI):
    scipy.io.savemat(stream := io.BytesIO(), _arrays(source, theta, phi), do_compression=True)
    return stream.getvalue()


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_ports(folder, dipoles, name="p", writer=ffd, **settings):
    """Write NAME_0.dat, ... and return the array's settings."""
    for k, dipole in enumerate(dipoles):
        save(folder / f"{name}_{k}.dat", writer(getattr(dipole, "volts", dipole), **settings))
    return {"fields": f"{name}_*.dat"}
