import { z } from 'zod';
import { nameOf } from '../route.js';
import type { Schema } from './types.js';

export const SCHEMA_PATH = '#/components/schemas/';

const OPTIONS = { io: 'input', unrepresentable: 'any' } as const;
/** The registry's key for the schema that is being converted, if it has no name. */
const UNNAMED = '(unnamed)';

/** Turns zod schemas into JSON Schema. Those with a name become components, which the others refer to. */
export class SchemaConverter {
  readonly components: Record<string, Schema> = {};

  convert(schema: z.ZodType): Schema {
    const name = nameOf(schema);
    if (name !== undefined && name in this.components) return { $ref: SCHEMA_PATH + name };
    const registry = z.registry<{ id: string }>().add(schema, { id: name ?? UNNAMED });
    // zod has no other way to visit the schemas inside a schema.
    z.toJSONSchema(schema, {
      ...OPTIONS,
      override: ({ zodSchema }) => {
        const id = nameOf(zodSchema);
        if (id !== undefined && !registry.has(zodSchema)) registry.add(zodSchema, { id });
      },
    });
    const { schemas } = z.toJSONSchema(registry, { ...OPTIONS, uri: (id) => SCHEMA_PATH + id });
    for (const converted of Object.values(schemas)) {
      delete converted.$schema;
      delete converted.$id;
    }
    const { [UNNAMED]: unnamed, ...components } = schemas;
    Object.assign(this.components, components);
    return unnamed ?? { $ref: `${SCHEMA_PATH}${name ?? ''}` };
  }
}
