import type { StoreSummary } from "../../../client/api.ts";
import type { Api } from "./api.ts";

export interface StoreProps {
  readonly api: Api;
  readonly store: StoreSummary;
}

export interface ViewProps extends StoreProps {
  /** Whether the view is the one on show. A hidden view makes no calls. */
  readonly active: boolean;
}
