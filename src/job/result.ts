import { z } from "zod";

export const warningSchema = z.object({ code: z.string(), message: z.string() });

/** The stored bytes. A prefix has no one digest: its `size` is the sum over its objects. */
export const storedOutputSchema = z.object({ url: z.string(), size: z.int(), sha256: z.string().optional() });

/** Small, because Redis keeps it. The manifest has the detail. */
export const resultSchema = z.object({
  files: z.int(),
  bytes: z.int(),
  skipped: z.int(),
  warnings: z.array(warningSchema),
  contentDigest: z.string(),
  output: storedOutputSchema.optional(),
  manifest: z.string().optional(),
  unchanged: z.boolean(),
});

export const progressSchema = z.object({
  progress: z.number().describe("A percentage, which never falls within an attempt."),
  stage: z.enum(["opening", "verifying", "processing", "delivering", "committing", "done"]),
  bytesDone: z.int(),
  bytesTotal: z.int(),
  files: z.int(),
});

export type Warning = z.infer<typeof warningSchema>;
export type StoredOutput = z.infer<typeof storedOutputSchema>;
export type JobResult = z.infer<typeof resultSchema>;
export type Progress = z.infer<typeof progressSchema>;
