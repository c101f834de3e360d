// Fills an empty database with made-up people and projects. The ids are fixed, and settings.sh names them.
import mongoose from 'mongoose';
import { Project, Task, User } from './models.js';

const [ann, bob, cat] = ['a', 'b', 'c'].map((digit) => digit.repeat(24));
const [website, payroll] = ['100000000000000000000001', '100000000000000000000002'];

await Promise.all([User.init(), Project.init(), Task.init()]);
if (await User.exists({})) {
  console.error('This database already has users. Name a new one in settings.sh.');
  process.exit(1);
}

const users = await User.create([
  { _id: ann, name: 'Ann' },
  { _id: bob, name: 'Bob' },
  { _id: cat, name: 'Cat' },
]);
const projects = await Project.create([
  {
    _id: website,
    name: 'Website',
    budget: 5000,
    ownerId: ann,
    members: [
      { userId: bob, role: 'editor' },
      { userId: cat, role: 'viewer' },
    ],
  },
  { _id: payroll, name: 'Payroll', budget: 90000, ownerId: bob, members: [] },
]);
const tasks = await Task.create([
  { _id: '200000000000000000000001', projectId: website, title: 'Write the home page' },
  { _id: '200000000000000000000002', projectId: website, title: 'Choose a font' },
  { _id: '200000000000000000000003', projectId: payroll, title: 'Review salaries' },
]);

console.log(`Added ${users.length} users, ${projects.length} projects and ${tasks.length} tasks.`);
await mongoose.disconnect();
