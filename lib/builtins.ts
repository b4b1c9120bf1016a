/** Node's modules, loaded on first use: importing them all would double the cost of `import`. */
export const node = {
  get buffer(): typeof import('node:buffer') {
    return process.getBuiltinModule('node:buffer');
  },
  get crypto(): typeof import('node:crypto') {
    return process.getBuiltinModule('node:crypto');
  },
  get fs(): typeof import('node:fs') {
    return process.getBuiltinModule('node:fs');
  },
  get module(): typeof import('node:module') {
    return process.getBuiltinModule('node:module');
  },
  get os(): typeof import('node:os') {
    return process.getBuiltinModule('node:os');
  },
  get path(): typeof import('node:path') {
    return process.getBuiltinModule('node:path');
  },
  get stream(): typeof import('node:stream') {
    return process.getBuiltinModule('node:stream');
  },
  get url(): typeof import('node:url') {
    return process.getBuiltinModule('node:url');
  },
  get zlib(): typeof import('node:zlib') {
    return process.getBuiltinModule('node:zlib');
  },
};
