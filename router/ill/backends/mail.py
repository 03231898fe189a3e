"""The step that hands a message to the mail server."""

from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from typing import TYPE_CHECKING

import aiosmtplib

from backends.contract import OutcomeUnknown, Timeout
from router.config.ill import Smtp
from router.ill.errors import Rejected
from router.ill.model import Request, Step
from router.ill.workflow.change import Change
from router.ill.workflow.errand import ByHand, Errand, Facts, Plan
from router.ill.workflow.job import Job
from router.observe.logs import log

if TYPE_CHECKING:
    from router.ill.service import Ill

_SECONDS = 60.0


class Mail(Errand):
    kind = "mail"
    label = "Sending the e-mail"

    def __init__(self, ill: "Ill") -> None:
        self._ill = ill

    async def prepare(self, job: Job) -> Plan | Facts:
        settings, data, borrower = self._ill.settings, job.step.data, job.request.borrower
        smtp, reply_to = settings.smtp, settings.of(borrower).email
        if smtp is None or reply_to is None or not set(data["partners"]) <= settings.partners.keys():
            raise Rejected("email_failed", "The e-mail settings have changed. Nothing was sent.")
        names = {settings.partners[code].email: settings.partners[code].name for code in data["partners"]}
        data["names"] = list(names.values())
        # Seven bits, because not every server takes more.
        message = EmailMessage(SMTP.clone(cte_type="7bit"))
        message["From"] = Address(self._ill.name_of(borrower), addr_spec=smtp.sender)
        message["To"] = [Address(name, addr_spec=address) for address, name in names.items()]
        message["Reply-To"] = reply_to
        # Python would decode what looks like an encoded word, line breaks and all.
        message["Subject"] = data["subject"].replace("=?", "= ?")
        message["Date"] = format_datetime(self._ill.clock.now())
        message["Message-ID"] = f"<{job.step.id}@{smtp.sender.partition('@')[2]}>"
        message.set_content(data["body"])
        return Plan(lambda deadline: self._send(smtp, names, message.as_bytes(), deadline), _SECONDS)

    async def _send(self, smtp: Smtp, names: dict[str, str], message: bytes, deadline: float) -> Facts:
        client = aiosmtplib.SMTP(
            hostname=smtp.address.host,
            port=smtp.address.port,
            username=smtp.username,
            password=smtp.password,
            use_tls=smtp.tls == "implicit",
            start_tls=smtp.tls == "starttls",
        )
        clock, sending = self._ill.clock, False
        try:
            with clock.timeout(deadline - clock.monotonic()):
                await client.connect()
                await client.mail(smtp.sender)
                refused = [name for address, name in names.items() if not await _takes(client, address)]
                if len(refused) == len(names):
                    raise Rejected("email_failed", "The mail server refused every partner's address")
                sending = True
                await client.data(message)
        except (aiosmtplib.SMTPException, OSError, Timeout) as error:
            code = (
                getattr(error, "code", None) if isinstance(error, aiosmtplib.SMTPResponseException) else None
            )
            log.warning("ill_mail_failed", cause=type(error).__name__, reply=code)
            if sending and (code is None or code < 400):
                raise OutcomeUnknown from None
            cause = f"refused it with the code {code}" if code else "could not be reached securely or at all"
            raise Rejected("email_failed", f"The mail server {cause}. Nothing was sent.") from None
        finally:
            client.close()
        return Facts(remark=f"but the mail server refused {', '.join(refused)}" if refused else None)

    async def ask(self, job: Job) -> Facts | None:
        raise ByHand

    def question(self, request: Request, step: Step) -> str:
        return (
            f"Ask your mail administrator or the partners: did the message “{step.data['subject']}” go out?"
        )

    def done(self, change: Change, step: Step, facts: Facts) -> None:
        text = facts.told(f"Written to {', '.join(step.data['names'])}")
        change.move(step.action, text, f"{step.data['subject']}\n\n{step.data['body']}")


async def _takes(client: aiosmtplib.SMTP, address: str) -> bool:
    try:
        await client.rcpt(address)
    except aiosmtplib.SMTPRecipientRefused:
        return False
    return True
