// A folder and a bucket as origins.

import { existsSync, lstatSync, realpathSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ByteCache } from '../../common/byte-cache.js';
import { systemCode } from '../../common/errors.js';
import { withInput } from '../../node/disk/files.js';
import { stateOf } from '../../node/disk/folder-watcher.js';
import { ioError, isAbsence } from '../../node/disk/paths.js';
import { isVersionControlFolder } from '../../node/disk/version-control.js';
import { changedError, type FindSource } from '../serve/source.js';
import { BucketClient } from '../stores/bucket-client.js';
import { bucketAndKey } from '../stores/bucket-location.js';
import { BucketStore } from '../stores/bucket-store.js';
import { folderStore } from '../stores/folder-store.js';
import type { S3ClientLike } from '../stores/s3-client-like.js';

/** Whether a listing would reach this file: by no link to a folder, in no repository, and by its exact name. */
function isListed(root: string, name: string): boolean {
  const path = join(realpathSync.native(root), name);
  const isLink = lstatSync(path).isSymbolicLink();
  if (isLink ? realpathSync.native(dirname(path)) !== dirname(path) : realpathSync.native(path) !== path)
    return false;
  for (let folder = dirname(name); folder !== '.'; folder = dirname(folder))
    if (isVersionControlFolder(join(root, folder))) return false;
  return true;
}

/** Its calls block, since a round trip to libuv's threads would take as long as the rest of a cached answer. */
export function folderOrigin(root: string): FindSource {
  const listed = new ByteCache<string, string>(2 ** 22);
  return (name) => {
    const path = folderStore.locate(root, name);
    try {
      const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
      if (stats === undefined && !existsSync(root))
        throw new Error('the folder of the origin does not exist');
      if (!stats?.isFile()) return undefined;
      const version = stateOf(stats);
      if (listed.get(name) !== version) {
        if (!isListed(root, name)) return undefined;
        listed.set(name, version, 300 + 2 * name.length);
      }
      const read = (target: Buffer, position: number): Promise<Buffer> =>
        withInput(path, (file) => file.read(target, position)).catch((error) => {
          throw isAbsence(error.cause, '') ? changedError() : error;
        });
      return { size: Number(stats.size), version, read };
    } catch (error) {
      if (isAbsence(error, '') || ['ENAMETOOLONG', 'ELOOP'].includes(systemCode(error) ?? ''))
        return undefined;
      throw ioError('examine', path, error);
    }
  };
}

/** In bytes. S3 refuses a longer one. */
const LONGEST_KEY = 1024;

export function bucketOrigin(prefix: string, s3: S3ClientLike | undefined): FindSource {
  const store = new BucketStore(new BucketClient(s3, false));
  return async (name) => {
    const location = store.locate(prefix, name);
    const facts =
      Buffer.byteLength(bucketAndKey(location).Key) > LONGEST_KEY ? undefined : await store.examine(location);
    return (
      facts && {
        ...facts,
        read: (target, position, signal) => store.readRange(location, facts, target, position, signal),
      }
    );
  };
}
