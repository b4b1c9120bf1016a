"""Feeds flute-alc's receiver a list of datagrams from standard input. Files appear in the folder given."""

import sys

from flute import receiver

# The endpoint is only a label: nothing listens on a network.
endpoint = receiver.UDPEndpoint("127.0.0.1", 4000)
session = receiver.Receiver(endpoint, 1, receiver.ObjectWriterBuilder(sys.argv[1]), receiver.Config())
while length := sys.stdin.buffer.read(4):
    session.push(sys.stdin.buffer.read(int.from_bytes(length, "big")))
