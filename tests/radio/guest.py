"""Run a Python program in a qemu guest whose kernel simulates radios, with Debian's hostapd, wpa_supplicant and iw.

The guest has no network. It sees this machine's files but cannot change them, apart from one folder at /run/out.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "stableband", "radio-guest")
TOOLS = {"qemu-system-x86_64": "qemu-system-x86", "cpio": "cpio"}
PACKAGES = ["busybox-static", "hostapd", "iw", "wpasupplicant", "wireless-regdb"]
LIBRARIES = ["libnl-3-200", "libnl-genl-3-200", "libnl-route-3-200", "libpcsclite1", "libdbus-1-3"]
MODULES = ["virtio_pci", "9pnet_virtio", "9p", "mac80211_hwsim"]
MODULES += ["ctr", "ccm", "cmac"]  # for WPA2
MOUNTS = {"proc": "proc", "sysfs": "sys", "debugfs": "sys/kernel/debug", "devtmpfs": "dev", "tmpfs": "run"}
SHARE = "-t 9p -o trans=virtio,msize=262144"


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def unpacked():
    """Debian's kernel and Wi-Fi programs. They are fetched once, and not installed."""
    root, missing = CACHE / "root", [package for tool, package in TOOLS.items() if not shutil.which(tool)]
    if root.exists() and not missing:
        return root
    assert shutil.which("apt-get"), "this needs Debian on x86-64"
    if os.geteuid() == 0:
        output("apt-get", "update", "-qq")
    if missing:
        assert os.geteuid() == 0, f"first run: sudo apt-get install {' '.join(missing)}"
        output("apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing)
    if not root.exists():
        shutil.rmtree(CACHE, ignore_errors=True)
        (work := CACHE / "fetching").mkdir(parents=True)
        kernel = re.search(r"Depends: (linux-image-\S+)", output("apt-cache", "depends", "linux-image-amd64"))[1]
        output("apt-get", "download", "-qq", kernel, *PACKAGES, *LIBRARIES, cwd=work)
        for package in work.glob("*.deb"):
            output("dpkg-deb", "--extract", package, work / "root")
        (work / "root").rename(root)
        shutil.rmtree(work)
    return root


def in_loading_order(names, files, found):
    for name in names:
        if name not in found and (path := files.get(name.replace("-", "_"))):  # else it is built in
            needs = re.search(rb"\0depends=([^\0]*)", path.read_bytes())[1].decode()
            in_loading_order(filter(None, needs.split(",")), files, found)
            found[name] = path
    return list(dict.fromkeys(found.values()))


def boot(program, radios, out, timeout):
    """Its standard output and error go to out/console."""
    root, image = unpacked(), out / "image"
    for folder in ("bin", "host", "lib/firmware"):
        (image / folder).mkdir(parents=True)
    shutil.copy(next(root.glob("**/bin/busybox")), image / "bin")
    for file in root.glob("**/firmware/regulatory.db*-debian"):
        shutil.copy(file, image / "lib/firmware" / file.name.removesuffix("-debian"))
    files = {path.stem.replace("-", "_"): path for path in root.rglob("*.ko")}
    modules = [Path(shutil.copy(path, image)).name for path in in_loading_order(MODULES, files, {})]
    environment = {
        "PATH": f"{root}/usr/sbin:{root}/sbin:/usr/sbin:/usr/bin",
        "LD_LIBRARY_PATH": f"{root}/usr/lib/x86_64-linux-gnu:{root}/lib/x86_64-linux-gnu",
        "TMPDIR": "/run",
        "PYTHONPATH": str(Path(__file__).parent.parent),
    }
    inside = [
        "env",
        *map("=".join, environment.items()),
        "/bin/chroot",
        "/host",
        sys.executable,
        "-u",
        *map(str, program),
    ]
    steps = [
        "#!/bin/busybox sh",
        "/bin/busybox --install -s /bin",
        *(f"insmod /{name}" + f" radios={radios}" * ("hwsim" in name) for name in modules),
        "ip link set lo up",
        f"mount {SHARE},ro,cache=loose host /host",
        *(f"mount -t {kind} none /host/{place}" for kind, place in MOUNTS.items()),
        "mkdir /host/run/out",
        f"mount {SHARE} out /host/run/out",
        f"{shlex.join(inside)} && touch /host/run/out/finished",
        "poweroff -f",
    ]
    (image / "init").write_text("\n".join(steps) + "\n")
    (image / "init").chmod(0o755)
    listing = "\n".join(str(path.relative_to(image)) for path in sorted(image.rglob("*")))
    output("cpio", "--quiet", "--create", "--format=newc", "-O", out / "initrd", input=listing, cwd=image)
    machine = ["-accel", "tcg", "-cpu", "max", "-smp", "2", "-m", "1024", "-nic", "none", "-no-reboot"]
    console = ["-display", "none", "-serial", f"file:{out}/console", "-append", "console=ttyS0 quiet panic=-1"]
    shares = [
        *("-virtfs", "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"),
        *("-virtfs", f"local,path={out},mount_tag=out,security_model=none"),
    ]
    kernel = ["-kernel", next(root.glob("boot/vmlinuz-*")), "-initrd", out / "initrd"]
    output("qemu-system-x86_64", *machine, *console, *shares, *kernel, timeout=timeout, stdin=subprocess.DEVNULL)
    assert (out / "finished").exists(), (out / "console").read_text(errors="replace")[-4000:]
