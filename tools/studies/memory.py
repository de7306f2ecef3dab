"""Memory per visitor, for docs/hosting.md: ``python -m tools.studies.memory [PAGE...]``.

Each page is opened in a browser and scrolled to its end, on the papers' data if they are beside the
checkout. No button is pressed. The peak is the kernel's resident size, libraries included, which is
what a visitor costs on a hub. Its own is what it shares with no other process: what one more
visitor adds under ``spatnb``, whose kernels are forked from one copy of the libraries.
"""

import sys

import psutil

from tools import _browser


def main(names: list[str]) -> int:
    peaks = []
    paper_data = _browser.PAPER_DATA.is_dir()
    print("| Page | Peak (MB) | Its own (MB) |\n|---|--:|--:|")
    with _browser.serve(paper_data=paper_data) as server, _browser.chromium() as browser:
        for name in names or [name for name in _browser.pages() if name != "index"]:
            page = _browser.visit(_browser.new_page(browser), server.address(name))
            _browser.read_to_the_end(page)
            (kernel,) = server.kernels()
            peaks.append(_browser.peak_megabytes(kernel))
            own = kernel.memory_full_info().uss / 1e6
            print(f"| `{name}` | {peaks[-1]:.0f} | {own:.0f} |", flush=True)
            _browser.close(page)
            _browser.wait_until(lambda: not server.kernels(), "the kernel to end")
        process = psutil.Process(server.process.pid)
        resident = sum(one.memory_info().rss for one in [process, *process.children()]) / 1e6
        print(f"\nThe server and its copy of the libraries: {resident:.0f} MB")
    return int(max(peaks) >= 1000)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
