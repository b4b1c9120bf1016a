// Apart from bucket-client.ts, so that the published types do not import the SDK, which is optional.

/** This is an `S3Client` of `@aws-sdk/client-s3`, whose own types a program need not have. */
export interface S3ClientLike {
  /** Sends a command to the server. */
  send(...args: never[]): unknown;
}
