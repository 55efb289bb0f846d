import type { FileHandle } from "node:fs/promises";
import type { Progress } from "../progress.ts";
import type { BackupRoutes } from "./routes.ts";

/** Joins the parts of a backup in R2. The result is still to be checked. */
export async function download(routes: BackupRoutes, id: string, file: FileHandle, progress: Progress): Promise<void> {
  const { parts } = await routes.manifest(id);
  for (const [index, name] of parts.entries()) {
    await file.appendFile(await routes.part(id, name));
    progress.show(() => `Downloaded ${index + 1} of ${parts.length} parts`);
  }
}
