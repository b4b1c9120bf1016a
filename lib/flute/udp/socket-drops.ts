// Linux counts what each UDP socket has dropped, in the last column of /proc/net/udp. Elsewhere the count stays 0.

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** The drops of the sockets that have this port, by their inode. */
function dropsByInode(isIpv6: boolean, port: number): Map<string, number> {
  const ending = `:${port.toString(16).toUpperCase().padStart(4, '0')}`;
  try {
    const lines = readFileSync(`/proc/self/net/udp${isIpv6 ? '6' : ''}`, 'latin1').split('\n');
    const rows = lines.filter((line) => line.includes(ending)).map((line) => line.trim().split(/\s+/));
    return new Map(rows.filter((row) => row[1].endsWith(ending)).map((row) => [row[9], Number(row[12])]));
  } catch {
    return new Map();
  }
}

/** For a socket that has just been bound. Returns a function that counts the messages which it has dropped. */
export function dropCounter(isIpv6: boolean, port: number): () => number {
  // Receivers of a group share a port, and ours is the newest socket that this process has there.
  const inodes = [...dropsByInode(isIpv6, port).keys()];
  const own = inodes.length > 1 ? ownInodes().filter((inode) => inodes.includes(inode)) : inodes;
  const inode = String(Math.max(...own.map(Number)));
  let count = 0;
  return () => {
    count = dropsByInode(isIpv6, port).get(inode) ?? count;
    return count;
  };
}

function ownInodes(): string[] {
  return readdirSync('/proc/self/fd').flatMap((name) => {
    try {
      return /^socket:\[(\d+)\]$/.exec(readlinkSync(`/proc/self/fd/${name}`))?.[1] ?? [];
    } catch {
      // It has been closed since.
      return [];
    }
  });
}
