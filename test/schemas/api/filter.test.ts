import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { filterHazard } from '../../../schemas/api/filter.js';

test('everyday filters pass', () => {
  for (const filter of [
    "region = 'eu' AND weight BETWEEN 1 AND 2",
    "a LIKE '%x%' OR a NOT LIKE 'x%y' OR a LIKE 'x%y%%' OR a LIKE '%'",
    "a LIKE '%100!%!%x' ESCAPE '!'",
    `a = '%x%y%z -- /* XPATH ''(''' AND "like" = 1`,
    '(a BETWEEN 1 AND 2) OR (b + 1) BETWEEN 1 AND 2',
    `${'('.repeat(100)}a = 1${')'.repeat(100)}`,
  ]) {
    assert.is(filterHazard(filter), undefined, filter);
  }
});

test('a filter whose cost outgrows its length is refused with the reason', () => {
  for (const [filter, reason] of [
    ["a like '%x%y'", /one %/],
    ["a LIKE '%%y%'", /one %/],
    ["a LIKE '%x!!%y' ESCAPE '!'", /one %/],
    ["a /* ' */ LIKE '%x%y' /* ' */", /comments/],
    ["XPATH '//a'", /XPATH/],
    ['-(a BETWEEN 1 AND 2) + (1) BETWEEN 1 AND 2', /BETWEEN/],
    [`${'('.repeat(101)}a = 1${')'.repeat(101)}`, /100 levels/],
  ] as const) {
    assert.match(filterHazard(filter) ?? 'accepted', reason, filter);
  }
});

test.run();
