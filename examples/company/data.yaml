# yaml-language-server: $schema=../../schema/data.schema.json
# Acme and everyone in it are made up.
model: ./model.yaml

entities:
  organization:
    - { _id: acme, name: Acme }
    - { _id: northwind, name: Northwind Audit }

  team:
    - { _id: engineering, name: Engineering, organizationId: acme }
    - { _id: platform, name: Platform, parentId: engineering }
    - { _id: mobile, name: Mobile, parentId: engineering }
    - { _id: product, name: Product, organizationId: acme }
    - { _id: design, name: Design, parentId: product }
    - { _id: finance, name: Finance, organizationId: acme }

  user:
    - { _id: ada, name: Ada Okafor, title: Chief executive, role: admin, organizationId: acme }
    - { _id: ann, name: Ann Lindqvist, title: Head of engineering, teamIds: [engineering] }
    - { _id: bill, name: Bill Moreau, title: Platform engineer, teamIds: [platform] }
    - { _id: priya, name: Priya Raman, title: Reliability engineer, teamIds: [platform] }
    - { _id: kenji, name: Kenji Sato, title: Mobile engineer, teamIds: [mobile] }
    - { _id: cy, name: Cy Alvarez, title: Design engineer, teamIds: [mobile, design] }
    - { _id: sandy, name: Sandy Whitfield, title: Product manager, teamIds: [product] }
    - { _id: noor, name: Noor Haddad, title: Designer, teamIds: [design] }
    - { _id: gus, name: Gus Petrov, title: Contractor, role: guest, teamIds: [design] }
    - { _id: fay, name: Fay Nakamura, title: Head of finance, role: admin, teamIds: [finance] }
    - { _id: theo, name: Theo Brandt, title: Accountant, teamIds: [finance] }
    - { _id: zed, name: Zed Marlowe, title: Outside auditor, role: guest, organizationId: northwind }

  # prettier-ignore
  folder:
    - { _id: handbook, name: Handbook, ownerId: ada, organizationId: acme }
    - { _id: board, name: Board, ownerId: ada, organizationId: acme }
    - { _id: tech, name: Engineering docs, ownerId: ann, organizationId: acme }
    - { _id: runbooks, name: Runbooks, parentId: tech, organizationId: acme }
    - { _id: incidents, name: Incidents, parentId: runbooks, organizationId: acme }
    - { _id: roadmap, name: Roadmap, ownerId: sandy, organizationId: acme }
    - { _id: research, name: Customer research, parentId: roadmap, organizationId: acme }
    - { _id: brand, name: Brand, ownerId: noor, organizationId: acme }
    - { _id: books, name: Accounts, ownerId: fay, organizationId: acme }
    - { _id: payroll, name: Payroll, parentId: books, organizationId: acme }

  # prettier-ignore
  item:
    - { _id: welcome, name: Welcome to Acme, kind: page, folderId: handbook, organizationId: acme }
    - { _id: holidays, name: Holiday policy, kind: page, folderId: handbook, organizationId: acme }
    - { _id: expenses, name: Expense policy, kind: page, folderId: handbook, organizationId: acme }
    - { _id: minutes, name: Board minutes, kind: page, folderId: board, organizationId: acme }
    - { _id: merger, name: Merger proposal, kind: slides, folderId: board, organizationId: acme }
    - { _id: architecture, name: Architecture overview, kind: page, folderId: tech, organizationId: acme }
    - { _id: api-guide, name: API style guide, kind: page, folderId: tech, organizationId: acme }
    - { _id: deploy, name: How to deploy, kind: page, folderId: runbooks, organizationId: acme }
    - { _id: on-call, name: On-call rota, kind: sheet, folderId: runbooks, organizationId: acme }
    - { _id: outage, name: March outage review, kind: page, folderId: incidents, organizationId: acme }
    - { _id: breach, name: Security incident, kind: page, folderId: incidents, organizationId: acme }
    - { _id: plan, name: Plan for the year, kind: slides, folderId: roadmap, organizationId: acme }
    - { _id: launch, name: Launch checklist, kind: sheet, folderId: roadmap, organizationId: acme }
    - { _id: pricing, name: Pricing options, kind: sheet, folderId: roadmap, organizationId: acme }
    - { _id: interviews, name: Interview notes, kind: page, folderId: research, organizationId: acme }
    - { _id: survey, name: Survey results, kind: sheet, folderId: research, organizationId: acme }
    - { _id: logo, name: Logo, kind: image, folderId: brand, organizationId: acme }
    - { _id: palette, name: Colour palette, kind: image, folderId: brand, organizationId: acme }
    - { _id: mockups, name: App mock-ups, kind: image, folderId: brand, organizationId: acme }
    - { _id: budget, name: Budget, kind: sheet, folderId: books, organizationId: acme }
    - { _id: invoices, name: Invoices, kind: sheet, folderId: books, organizationId: acme }
    - { _id: tax, name: Tax return, kind: page, folderId: books, organizationId: acme }
    - { _id: salaries, name: Salaries, kind: sheet, folderId: payroll, organizationId: acme }
    - { _id: bonuses, name: Bonuses, kind: sheet, folderId: payroll, organizationId: acme }
    - { _id: photo, name: Team photo, kind: image, ownerId: bill, organizationId: acme }
    - { _id: notes, name: Notes on the new database, kind: page, ownerId: bill, organizationId: acme }
    - { _id: capacity, name: Capacity forecast, kind: sheet, ownerId: priya, reviewerIds: [theo], organizationId: acme }
    - { _id: release, name: Release notes, kind: page, ownerId: kenji, organizationId: acme }
    - { _id: prototype, name: Onboarding prototype, kind: slides, ownerId: cy, organizationId: acme }
    - { _id: receipts, name: Travel receipts, kind: image, ownerId: theo, organizationId: acme }

# prettier-ignore
grants:
  # The whole company
  - { subject: user:ada, resource: organization:acme, permission: own, reason: Runs the company }
  - { subject: organization:acme, resource: organization:acme, permission: view-organization, reason: Staff directory }
  - { subject: organization:acme, resource: folder:handbook, permission: view, reason: For everyone }

  # A deny on a subfolder beats the allow above it, and an allow on one item beats that deny.
  # A deny of view leaves edit alone, so both are denied.
  - { subject: team:engineering, resource: folder:tech, permission: edit, reason: The team's own docs }
  - { subject: team:product, resource: folder:tech, permission: view, reason: Planning }
  - { subject: team:product, resource: folder:incidents, permission: view, effect: deny, reason: Holds customer data }
  - { subject: team:product, resource: folder:incidents, permission: edit, effect: deny, reason: Holds customer data }
  - { subject: user:sandy, resource: item:outage, permission: view, reason: Wrote to the customers affected }

  # Cy is in Mobile and in Design. Where two teams disagree, the deny wins.
  - { subject: team:product, resource: folder:roadmap, permission: edit, reason: The team's own plans }
  - { subject: team:engineering, resource: folder:roadmap, permission: view, reason: Builds what is planned }
  - { subject: team:engineering, resource: item:pricing, permission: view, effect: deny, reason: Not decided yet }
  - { subject: team:engineering, resource: item:pricing, permission: edit, effect: deny, reason: Not decided yet }
  - { subject: team:product, resource: item:pricing, permission: view, reason: Decides the prices }

  # A grant on a person reaches their items. The nearer resource wins, even against a nearer subject.
  - { subject: team:product, resource: user:bill, permission: view-item, reason: Working together on search }
  - { subject: team:design, resource: item:photo, permission: view, effect: deny, reason: Not for marketing use }
  - { subject: user:ann, resource: team:engineering, permission: edit, reason: Leads the team }

  # Design may edit, but Gus is a guest, so he only views.
  - { subject: team:design, resource: folder:brand, permission: edit, reason: The team's own artwork }
  - { subject: user:gus, resource: folder:research, permission: view, effect: deny, reason: No confidentiality agreement }

  # An outsider's access ends by itself.
  - { subject: team:finance, resource: folder:books, permission: edit, reason: Keeps the books }
  - { subject: user:zed, resource: folder:books, permission: view, expiresAt: 2099-12-31T23:59:59Z, reason: Yearly audit }
  - { subject: organization:northwind, resource: folder:payroll, permission: view, effect: deny, reason: Outside the audit }
  - { subject: user:fay, resource: folder:board, permission: view, reason: Reports to the board }

  # Abstract permissions. Theo's role stops at view_headcount, which view_salaries implies.
  - { subject: team:finance, resource: organization:acme, permission: view_salaries, reason: Runs payroll }
  - { subject: user:ann, resource: team:engineering, permission: view_headcount, reason: Plans hiring }
