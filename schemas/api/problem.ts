import { z } from 'zod';

const cause = {
  code: z.string().describe('Stable across releases.'),
  detail: z.string().describe('For people; it may change.'),
  retryable: z.boolean().describe('Whether the same request may succeed later.'),
  field: z.string().optional().describe('The input at fault, such as `[4].properties.weight`.'),
  brokerCode: z.int().optional().describe("The broker's own number for its refusal."),
};

/** `list` names the field that held the receipts. */
export function failuresSchema(
  list: string,
): z.ZodOptional<z.ZodArray<z.ZodObject<typeof cause & Record<'index' | 'status', z.ZodInt>>>> {
  return z
    .array(z.object({ index: z.int().describe(`Its place in \`${list}\`.`), status: z.int(), ...cause }))
    .optional()
    .describe('The receipts that failed. Every other one succeeded.');
}

export const problemSchema = z
  .object({
    type: z.string(),
    title: z.string(),
    status: z.int(),
    ...cause,
    count: z
      .int()
      .optional()
      .describe('How many messages a purge or redrive had deleted or moved before it failed.'),
    requestId: z.string().optional().describe('Also in the log, and in the X-Request-Id header.'),
    failures: failuresSchema('receipts'),
  })
  .meta({
    description: 'An RFC 9457 problem document.',
    examples: [
      {
        type: 'about:blank',
        title: 'Bad Request',
        status: 400,
        code: 'UNKNOWN_FIELD',
        detail: 'ttl: unknown key "ttl"; did you mean "ttlMs"?',
        retryable: false,
        field: 'ttl',
        requestId: 'b1946ac9-1',
      },
    ],
  });

export type ProblemJson = z.output<typeof problemSchema>;
