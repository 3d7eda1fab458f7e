/** The only user of every local S3 server. They listen on loopback and are thrown away, so this is no secret. */
export const S3_USER = { accessKeyId: "test", secretAccessKey: "testsecret" } as const;
