"""Writes the datagrams of flute-alc's sender to standard output, as a list. Arguments: the content encoding, then files."""

import os
import sys

from flute import sender

session = sender.Sender(1, sender.Oti.new_no_code(1400, 64), sender.Config())
for path in sys.argv[2:]:
    session.add_file(path, int(sys.argv[1]), "application/octet-stream", "file:///" + os.path.basename(path), None)
session.publish()
while (datagram := session.read()) is not None:
    sys.stdout.buffer.write(len(datagram).to_bytes(4, "big") + bytes(datagram))
