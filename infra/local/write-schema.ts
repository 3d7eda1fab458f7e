// `npm run schema`: writes job.schema.json from the job's zod schema.
import { writeFile } from "node:fs/promises";
import { jobJsonSchema } from "../../src/job/schema.ts";

await writeFile(new URL("../../job.schema.json", import.meta.url), `${JSON.stringify(jobJsonSchema(), null, 2)}\n`);
