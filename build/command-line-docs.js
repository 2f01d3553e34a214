// The manual page and the bash completion, both made from the definition of the command line.
import { createProgram } from '#src/cli/options.js';

const program = createProgram();
const options = program.createHelp().visibleOptions(program);
const namesOf = ({ short, long }) => [...new Set([short, long].filter(Boolean))];

const roff = (text) => text.replaceAll('\\', '\\e').replaceAll('-', '\\-').replace(/^[.']/, '\\&$&');

function describeOption({ flags, description, argChoices }) {
  const choices = argChoices ? `: ${argChoices.join(', ')}` : '';
  return `.TP\n\\fB${roff(flags)}\\fR\n${roff(description[0].toUpperCase() + description.slice(1) + choices)}.`;
}

function describeOptions() {
  const headingOf = ({ helpGroupHeading = 'The server:' }) => helpGroupHeading.replace(/( \(docs.*)?:$/, '');
  return [...new Set(options.map(headingOf))].flatMap((heading) => [
    `.SS ${roff(heading)}`,
    ...options.filter((option) => headingOf(option) === heading).map(describeOption),
  ]);
}

export function manualPage(version, date) {
  return `.TH FCGIDD 8 ${date.toISOString().slice(0, 10)} "fcgidd ${version}"
.SH NAME
fcgidd \\- web server that runs Apache's configuration unchanged
.SH SYNOPSIS
.B fcgidd
${roff(program.usage())}
.SH DESCRIPTION
${roff(program.description())}
Called through a link named apache2 or httpd, it reads the distribution's config and starts in the background.
.SH OPTIONS
${describeOptions().join('\n')}
.SH EXIT STATUS
The server exits with 0, or with 1 after any failure.
${roff('"-k status" exits with 3 if the server is not running.')}
The tools and the switch exit with 1 if they find something or refuse, and with 2 if they cannot do their work.
.SH SEE ALSO
.BR apache2ctl (8),
and the manual in /usr/share/doc/fcgidd.
`;
}

export function bashCompletion() {
  const offer = (words) => `mapfile -t COMPREPLY < <(compgen -W '${words.join(' ')}' -- "$2")`;
  const choices = options
    .filter(({ argChoices }) => argChoices)
    .map((option) => `    ${namesOf(option).join('|')}) ${offer(option.argChoices)} ;;`);
  return `_fcgidd() {
  COMPREPLY=()
  case $3 in
${choices.join('\n')}
    *) [[ $2 != -* ]] || ${offer(options.flatMap(namesOf))} ;;
  esac
}
complete -o default -F _fcgidd fcgidd
`;
}
