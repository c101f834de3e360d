import { pipeline } from 'node:stream/promises';
import { badInput, quote } from '../../core/errors.js';
import { counted } from '../../core/text.js';
import { BYTE_ORDER_MARK, type CsvReport } from '../../engine/review/csv.js';
import { writeWhole } from '../../files/write-whole.js';
import { clearProgress } from '../progress.js';
import { print, writeOut } from '../terminal.js';

/** A spreadsheet program trusts these names, and would call the file damaged. */
const WORKBOOK = /\.(xls[xmb]?|ods|numbers)$/i;

export async function writeCsv(report: CsvReport, file = '-'): Promise<void> {
  if (WORKBOOK.test(file))
    throw badInput(
      `--output writes CSV, not a workbook. Name the file ${quote(file.replace(WORKBOOK, '.csv'))}, which a spreadsheet program opens too.`,
    );
  if (file !== '-') {
    await writeWhole(file, (output) => {
      output.write(BYTE_ORDER_MARK);
      return pipeline(report, output);
    });
    clearProgress();
    return print(`Wrote ${file}: ${counted(report.rowCount, 'row')}.`);
  }
  for await (const text of report) await writeOut(text);
}
