"""librdkafka's mock cluster in a process of its own, on a free loopback port.

It prints its address, then obeys one command a line: `topic NAME PARTITIONS`, `down` or `up`. The Python
binding has no call for those, so this uses the C interface (rdkafka_mock.h) of the library that it loads.
"""

import ctypes
import sys
from pathlib import Path

import confluent_kafka


def main():
    package = Path(confluent_kafka.__file__).parent
    bundled = [*package.parent.glob("confluent_kafka.libs/librdkafka*"), *package.glob(".dylibs/librdkafka*")]
    library = ctypes.CDLL(str(bundled[0]))
    for name in ("rd_kafka_conf_new", "rd_kafka_new", "rd_kafka_mock_cluster_new"):
        getattr(library, name).restype = ctypes.c_void_p
    library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p

    error, size = ctypes.create_string_buffer(512), ctypes.c_size_t(512)
    settings = ctypes.c_void_p(library.rd_kafka_conf_new())
    library.rd_kafka_conf_set(settings, b"log_level", b"3", error, size)
    client = ctypes.c_void_p(library.rd_kafka_new(0, settings, error, size))
    cluster = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(client, 1))
    print(library.rd_kafka_mock_cluster_bootstraps(cluster).decode(), flush=True)

    for line in sys.stdin:
        match line.split():
            case ["topic", name, partitions]:
                code = library.rd_kafka_mock_topic_create(cluster, name.encode(), int(partitions), 1)
            case ["down"]:
                code = library.rd_kafka_mock_broker_set_down(cluster, 1)
            case ["up"]:
                code = library.rd_kafka_mock_broker_set_up(cluster, 1)
            case _:
                code = "unknown command"
        print(code, flush=True)


if __name__ == "__main__":
    main()
