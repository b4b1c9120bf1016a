// Addresses and sockets, for unicast and multicast over IPv4 and IPv6.

import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { BlockList, isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { checkType } from '../checks.js';
import { invalid, messageOf, RaptorError } from '../errors.js';

export interface Endpoint {
  readonly address: string;
  readonly port: number;
  readonly isIpv6: boolean;
  readonly isMulticast: boolean;
  readonly isLoopback: boolean;
}

function subnets(ipv4: string, ipv4Bits: number, ipv6: string, ipv6Bits: number): BlockList {
  const list = new BlockList();
  list.addSubnet(ipv4, ipv4Bits);
  list.addSubnet(ipv6, ipv6Bits, 'ipv6');
  return list;
}

export function networkError(action: string, cause: unknown): RaptorError {
  return new RaptorError('ERR_RAPTOR_NETWORK', `cannot ${action}: ${messageOf(cause)}`, { cause });
}

/** Reads "host:port", where an IPv6 address has brackets. */
export function splitEndpoint(
  name: string,
  text: unknown,
  leastPort: number,
): { host: string; port: number } {
  const [, bracketed, host = bracketed, digits] =
    /^(?:\[([^\]]+)\]|([\w.-]+)):(\d{1,5})$/.exec(
      typeof text === 'string' ? text.normalize('NFKC').trim() : '',
    ) ?? [];
  const port = Number(digits);
  // A resolver would expand "1" or "10.1" to an IPv4 address, but they are more likely typing errors.
  const isHost =
    bracketed === undefined ? isIP(host) === 4 || !/^[\d.]*$|^0x/i.test(host ?? '') : isIP(host) === 6;
  if (isHost && port >= leastPort && port <= 65535) return { host, port };
  throw invalid(name, 'a host and a port, such as 239.1.2.3:4000 or [ff15::1]:4000', text);
}

export async function resolveEndpoint({ host, port }: { host: string; port: number }): Promise<Endpoint> {
  // A name such as localhost must mean the same to both ends, so IPv4 comes first.
  const found = isIP(host)
    ? []
    : await lookup(host, { all: true }).catch((error) => Promise.reject(networkError(`find ${host}`, error)));
  const address = (found.find(({ family }) => family === 4) ?? found[0])?.address ?? host;
  const isIpv6 = isIP(address) === 6;
  const isIn = (list: BlockList): boolean => list.check(address.replace(/%.*/, ''), isIpv6 ? 'ipv6' : 'ipv4');
  return {
    address,
    port,
    isIpv6,
    isMulticast: isIn(subnets('224.0.0.0', 4, 'ff00::', 8)),
    isLoopback: isIn(subnets('127.0.0.0', 8, '::1', 128)),
  };
}

export function formatEndpoint({ address, port }: { address: string; port: number }): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

export interface NetworkInterface {
  readonly address: string;
  /** As `node:dgram` wants it for multicast: IPv4 goes by the address, and IPv6 by the scope. */
  readonly forMulticast: string;
}

/** Finds an interface by one of its addresses, or by its name. */
export function findInterface(text: string | undefined, { isIpv6 }: Endpoint): NetworkInterface | undefined {
  if (text === undefined) return undefined;
  checkType('interface', text, 'string');
  const [wanted, scope] = text
    .trim()
    .replace(/^\[(.*)\]$/, '$1')
    .split('%');
  const family = isIpv6 ? 'ipv6' : 'ipv4';
  const same = new BlockList();
  if (isIP(wanted) === (isIpv6 ? 6 : 4)) same.addAddress(wanted, family);
  for (const [name, all = []] of Object.entries(networkInterfaces())) {
    const own = all.filter((each) => each.family.toLowerCase() === family);
    const match = own.find(
      ({ address }) => name === (scope ?? wanted) || (scope === undefined && same.check(address, family)),
    );
    if (match === undefined) continue;
    const zone = process.platform === 'win32' ? own.find(({ scopeid }) => scopeid)?.scopeid : name;
    const address = match.scopeid ? `${match.address}%${zone}` : match.address;
    return { address, forMulticast: isIpv6 ? `::%${zone}` : address };
  }
  throw invalid(
    'interface',
    `the name or an ${isIpv6 ? 'IPv6' : 'IPv4'} address of an interface that is up`,
    text,
  );
}

/** Binds a socket and sets it up, or else closes it. */
export async function openSocket(
  { isIpv6, isMulticast }: Endpoint,
  local: { address: string | undefined; port: number },
  action: string,
  setUp: (socket: Socket) => void,
): Promise<Socket> {
  // Addresses are resolved already, and Node's own lookup would defer each datagram by a tick.
  const asGiven: SocketOptions['lookup'] = (address, _family, found) => found(null, address, isIpv6 ? 6 : 4);
  const socket = createSocket({ type: isIpv6 ? 'udp6' : 'udp4', reuseAddr: isMulticast, lookup: asGiven });
  try {
    const listening = once(socket, 'listening');
    socket.bind({ port: local.port, address: local.address, exclusive: true });
    await listening;
    setUp(socket);
    return socket;
  } catch (error) {
    socket.close();
    throw networkError(action, error);
  }
}
