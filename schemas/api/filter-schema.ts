import { z } from 'zod';
import { filterHazard } from './filter.js';

/** The broker's parser is recursive, and a subscription's filter must fit in a journal record. */
const MAX_FILTER_LENGTH = 4096;

export const filterSchema = z
  .string()
  .max(MAX_FILTER_LENGTH, { abort: true })
  .refine((text) => filterHazard(text) === undefined, { error: ({ input }) => filterHazard(String(input)) })
  .transform((text) => (text.trim() === '' ? undefined : text))
  .optional()
  .meta({ description: 'An Artemis filter on properties.', examples: ["region = 'eu'"] });
